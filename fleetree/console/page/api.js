// The HTTP API, and the token if the server wants one.

import { byId } from "./dom.js";

export const RETRY_MS = 1000;
const PATIENCE_MS = 5000;
let asking = null;

export class Refusal extends Error {}

const given = new URLSearchParams(location.hash.slice(1)).get("token");
if (given) {
  sessionStorage.setItem("token", given);
  history.replaceState(null, "", location.pathname + location.search);
}

// A fleet's replay serves each robot's page at `robot?name=`, with routes of its own.
export const fleetsRobot = location.pathname.endsWith("/robot") ? new URLSearchParams(location.search).get("name") : null;
const prefix = fleetsRobot === null ? "api/v1" : `api/v1/robots/${encodeURIComponent(fleetsRobot)}`;

function askForToken() {
  asking ??= new Promise((resolve) => {
    const dialog = byId("token-dialog");
    const input = byId("token");
    byId("token-send").onclick = () => dialog.close();
    input.onkeyup = (event) => event.key === "Enter" && dialog.close();
    dialog.onclose = () => {
      sessionStorage.setItem("token", input.value.replace(/[^!-~]/g, ""));
      input.value = "";
      asking = null;
      resolve();
    };
    dialog.showModal();
  });
  return asking;
}

async function call(path, options = {}) {
  for (;;) {
    const token = sessionStorage.getItem("token");
    const headers = { ...options.headers, ...(token ? { Authorization: `Bearer ${token}` } : {}) };
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch(`${prefix}/${path}`, { ...options, headers, signal });
    if (response.ok) return response;
    if (response.status !== 401) throw new Refusal((await response.json()).error);
    await askForToken();
  }
}

export async function read(route, query = {}) {
  return (await call(`${route}?${new URLSearchParams(query)}`)).json();
}

export async function readImage(route, query = {}) {
  const response = await call(`${route}?${new URLSearchParams(query)}`);
  return createImageBitmap(await response.blob(), { colorSpaceConversion: "none" });
}

export async function post(route, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return (await call(route, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

export const send = (request) => post("requests", request);

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function insist(ask) {
  for (;;) {
    try {
      return await ask();
    } catch {
      await sleep(RETRY_MS);
    }
  }
}
