/** Requests to the server. Each carries the token from the page's address. */

const token = new URLSearchParams(location.search).get("token") ?? "";

export class Refusal extends Error {
  /** The file that was changed elsewhere, if that is the reason. */
  conflict?: string | null;
}

export async function ask<T>(name: string, request: object = {}): Promise<T> {
  const response = await fetch(`api/${name}`, {
    method: "POST",
    headers: { "X-Token": token, "Content-Type": "application/json" },
    body: JSON.stringify(request),
  }).catch(() => {
    throw new Refusal("The editor's server does not answer. Is ucsflow edit still running?");
  });
  if (response.ok) return (await response.json()) as T;
  if (response.headers.get("Content-Type") !== "application/json") {
    throw new Refusal(await response.text());
  }
  const { error, conflict } = (await response.json()) as { error: string; conflict?: string };
  throw Object.assign(new Refusal(error), { conflict });
}
