// Asking for the token, and keeping it for as long as the tab lives.

import { byId } from "./dom.js";

const KEY = "ofdmloc-token";
let asking = null;

export const currentToken = () => sessionStorage.getItem(KEY);

/** Resolves once a token was entered. Requests that were refused together share one dialog. */
export function askForToken() {
  const dialog = byId("token");
  const form = dialog.querySelector("form");
  asking ??= new Promise((resolve) => {
    byId("token-help").textContent = currentToken()
      ? "That token was refused. Enter the value of OFDMLOC_TOKEN on the CPU."
      : "Enter the value of OFDMLOC_TOKEN on the CPU. This tab alone keeps it.";
    dialog.onclose = () => {
      const token = form.elements.token.value.trim();
      // Nothing works without it, so Escape does not dismiss the dialog.
      if (!token) return dialog.showModal();
      // No header can carry other characters, and the CPU refuses what is left.
      sessionStorage.setItem(KEY, token.replace(/[^\x20-\x7e]/g, "?"));
      form.reset();
      asking = null;
      resolve();
    };
    dialog.showModal();
  });
  return asking;
}
