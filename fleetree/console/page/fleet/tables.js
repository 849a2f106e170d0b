// The tables of jobs and robots. A row is rebuilt only when it changes, so that clicks survive.

import { byId, make } from "../dom.js";

const MOST_ROBOTS = 300;

const wide = (text) => Object.assign(make("td.wide", text), { title: text });

/** `cells` gives a row's texts or elements from its facts; the first fact is its key. */
function fillRows(id, rows, cells, onChoose) {
  const body = byId(id);
  const known = new Map([...body.children].map((row) => [row.dataset.key, row]));
  rows.forEach(({ facts, isChosen }, index) => {
    const key = String(facts[0]);
    const row = known.get(key) ?? Object.assign(make("tr"), { tabIndex: 0 });
    known.delete(key);
    row.dataset.key = key;
    row.classList.toggle("chosen", isChosen);
    row.onclick = (event) => event.target.matches("button") || onChoose(index);
    row.onkeydown = (event) => event.key === "Enter" && row.onclick(event);
    const signature = JSON.stringify(facts);
    if (row.signature !== signature) {
      row.signature = signature;
      row.replaceChildren(...cells(...facts).map((cell) => (cell instanceof Element ? cell : make("td", cell))));
    }
    if (body.children[index] !== row) body.insertBefore(row, body.children[index] ?? null);
  });
  for (const row of known.values()) row.remove();
}

export function showJobs(jobs, chosen, onChoose, actionsOf) {
  const rows = jobs.map((job) => {
    const given = Object.entries(job.params).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
    const text = `${job.mission}  ${job.message || given.join(" ")}`;
    return { facts: [job.id, text, job.priority, job.status, job.robot, job.started], isChosen: job.id === chosen };
  });
  const cells = (id, text, priority, status, robot, started) => [
    id, wide(text), priority, make(`td.${status}`, status), robot,
    make("td", ...actionsOf({ id, status, robot, started })),
  ];
  fillRows("jobs", rows, cells, (index) => onChoose(jobs[index]));
}

export function showRobots(fleet, robots, chosen, onChoose, actionsOf) {
  const rows = robots.slice(0, MOST_ROBOTS).map(({ name, battery, state, job, doing }, number) => ({
    facts: [name, fleet.robots[number].profile, battery === null ? "" : `${Math.round(100 * battery)}%`, state, job, doing],
    isChosen: name === chosen,
  }));
  const cells = (name, profile, battery, state, job, doing) => [
    name, profile, battery, make(`td.${state}`, state), job, wide(doing), make("td", ...actionsOf(name)),
  ];
  fillRows("robots", rows, cells, (index) => onChoose(robots[index]));
}
