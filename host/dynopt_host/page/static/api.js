// Requests to the server. The token goes in a header, and is kept only for this tab.

const KEY = "dynopt-token";

export const hasToken = () => sessionStorage.getItem(KEY) !== null;
export const setToken = (token) => sessionStorage.setItem(KEY, token.trim());

/** Throws an error whose `status` is the HTTP one, or absent if no answer came. */
export async function get(what, query) {
  const response = await fetch(`api/${what}?${new URLSearchParams(query)}`, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` } : {},
    signal: AbortSignal.timeout(30_000),
  }).catch(() => {
    throw new Error("The server does not answer. The page goes on trying.");
  });
  if (response.ok) return response.json();
  const { error } = await response
    .json()
    .catch(() => ({ error: `HTTP status ${response.status}` }));
  throw Object.assign(new Error(error), { status: response.status });
}
