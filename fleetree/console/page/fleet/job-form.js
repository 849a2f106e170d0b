// The dialog that submits a job.

import { Refusal, post, read } from "../api.js";
import { byId, setText } from "../dom.js";

/** A line for each, as `name = value`. A value that is not JSON is text. */
function paramsOf(text) {
  const entries = text.split("\n").filter((line) => line.trim()).map((line) => {
    const [, name, value] = line.match(/^\s*([^=:\s]+)\s*[=:](.*)$/) ?? [];
    if (!name) throw new Refusal(`expected name = value, not "${line.trim()}"`);
    try {
      return [name, JSON.parse(value)];
    } catch {
      return [name, value.trim()];
    }
  });
  return Object.fromEntries(entries);
}

const newKey = () => `page-${crypto.getRandomValues(new Uint32Array(3)).join("-")}`;

export function offerNewJobs(fleet, onMade) {
  const dialog = byId("job-dialog");
  let key = newKey(); // kept until the server answers, so that a second try makes no second job
  byId("job-robot").append(new Option("any", ""), ...fleet.robots.map(({ name }) => new Option(name, name)));
  byId("job-close").onclick = () => dialog.close();
  byId("new-job").onclick = async () => {
    setText("job-error", "");
    dialog.showModal();
    const { missions } = await read("missions");
    byId("missions").replaceChildren(...missions.map((name) => new Option(name)));
  };
  byId("job-send").onclick = async () => {
    try {
      const job = await post("jobs", {
        key,
        mission: byId("job-mission").value.trim(),
        params: paramsOf(byId("job-params").value),
        robot: byId("job-robot").value || null,
        priority: Number(byId("job-priority").value),
        preempt: byId("job-preempt").checked,
        at: byId("job-at").value.trim() || 0,
      });
      key = newKey();
      dialog.close();
      onMade(job);
    } catch (error) {
      if (error instanceof Refusal) key = newKey();
      setText("job-error", error instanceof Refusal ? error.message : "The service does not answer.");
    }
  };
}
