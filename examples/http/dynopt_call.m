function reply = dynopt_call(server, method, request)
%DYNOPT_CALL Make one call to dynopt-server --http HOST:PORT --http-api.
%   SERVER.url is such as 'http://127.0.0.1:8080', and SERVER.options holds further options for
%   curl, such as '--cacert ca.pem --header @token.header'. REQUEST and REPLY are structs with the
%   fields of the proto's messages. Give a list as a cell array, so that one item stays a list.
%   A refusal is an error with an identifier such as dynopt:invalid_argument.

% Octave's webwrite sends only forms, so curl posts. The body goes by file, past the shell.
body = tempname();
file = fopen(body, 'w', 'n', 'UTF-8');
cleanup = onCleanup(@() delete(body));
fprintf(file, '%s', jsonencode(request));
fclose(file);
[failed, text] = system(sprintf(['curl --silent --show-error %s --data-binary "@%s" ' ...
    '--header "Content-Type: application/json" "%s/dynopt.v1.SessionService/%s" 2>&1'], ...
    server.options, body, server.url, method));
if failed
    error('dynopt:unavailable', '%s', text);
end
reply = jsondecode(text);
if isfield(reply, 'code')
    error(['dynopt:' reply.code], '%s', reply.message);
elseif isfield(reply, 'error')
    error('dynopt:unimplemented', '%s', reply.error);
end
end
