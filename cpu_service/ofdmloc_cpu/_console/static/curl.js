// The shell command that makes the same calls as the page.

import { contentTypeOf, urlOf } from "./api.js";
import { byId } from "./dom.js";
import { currentToken } from "./token.js";

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function curlLine(call) {
  const words = [`curl ${quote(urlOf(call))} -H ${quote(`Content-Type: ${contentTypeOf(call)}`)}`];
  if (currentToken()) words.push('-H "Authorization: Bearer $OFDMLOC_TOKEN"');
  // With "./", a file named "-" is not taken for standard input.
  const body = call.file ? `@./${call.file.name}` : JSON.stringify(call.json);
  return [...words, `--data-binary ${quote(body)}`].join(" \\\n  ");
}

export function showCurl(call) {
  byId("curl").textContent = call ? curlLine(call) : "";
  byId("copy").textContent = "Copy";
}

export async function copyCurl() {
  try {
    await navigator.clipboard.writeText(byId("curl").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    // Plain HTTP beyond loopback has no clipboard.
    getSelection().selectAllChildren(byId("curl"));
    byId("copy").textContent = "Selected: copy it now";
  }
}
