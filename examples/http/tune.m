function best = tune(url, options)
%TUNE Tune a made-up burner from MATLAB or Octave.
%   Start dynopt-server --http 8080 --http-api, and call tune('http://127.0.0.1:8080').
%   OPTIONS are for curl: see DYNOPT_CALL.

if nargin < 2
    options = '';
end
server = struct('url', url, 'options', options);

definition.goal = 'GOAL_MAXIMIZE';
definition.seed = 1;
definition.space = {struct('name', 'air', 'low', 1000, 'high', 1900), ...
                    struct('name', 'swirl', 'low', 0, 'high', 1)};
dynopt_call(server, 'CreateSession', struct('name', 'burner', 'definition', definition));

% A named worker that starts again gets the candidate that it held.
next = struct('worker', 'matlab', 'waitSeconds', 60);
results = {};
for step = 1:60
    % One call tells the last value, and asks for the next point.
    reply = dynopt_call(server, 'Tell', ...
        struct('session', 'burner', 'results', {results}, 'next', next));
    candidate = reply.candidates(1);
    results = {struct('id', candidate.id, 'value', measure(candidate.params))};
end
dynopt_call(server, 'Tell', struct('session', 'burner', 'results', {results}));

reply = dynopt_call(server, 'GetBest', struct('session', 'burner'));
best = reply.best;
end

function efficiency = measure(params)
% Set the knobs here, wait, and read the plant.
efficiency = 92 - ((params.air - 1480) / 200)^2 - 8 * (params.swirl - 0.35)^2;
end
