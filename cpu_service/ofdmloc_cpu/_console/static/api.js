// Requests to the CPU's public API. A call is { path, json } or { path, query, file }.

import { askForToken, currentToken } from "./token.js";

/** A request that got no answer, or was refused. The message is fit to show. */
export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export function urlOf({ path, query = {} }) {
  const url = new URL(path, document.baseURI);
  url.search = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== undefined));
  return url.href;
}

export function contentTypeOf({ json, file }) {
  return file ? "application/octet-stream" : json && "application/json";
}

async function send(call, token, signal) {
  const type = contentTypeOf(call);
  const headers = {
    ...(type && { "Content-Type": type }),
    ...(token && { Authorization: `Bearer ${token}` }),
  };
  const body = call.file ?? JSON.stringify(call.json);
  try {
    return await fetch(urlOf(call), { method: body ? "POST" : "GET", headers, body, signal });
  } catch {
    signal?.throwIfAborted();
    const orFile = call.file ? ", or the file cannot be read" : "";
    throw new Refusal(`The CPU does not answer${orFile}.`, 0);
  }
}

export async function ask(call, signal) {
  const token = currentToken();
  const response = await send(call, token, signal);
  const answer = await response.json().catch(() => null);
  signal?.throwIfAborted();
  if (response.ok && answer) return answer;
  if (response.status !== 401) {
    throw new Refusal(answer?.detail ?? `The CPU answered HTTP ${response.status}.`, response.status);
  }
  if (token === currentToken()) await askForToken();
  return ask(call, signal);
}
