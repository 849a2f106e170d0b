// What the live page and the replay share: the header, the map, and the tables of jobs and robots.

import { Refusal } from "../api.js";
import { byId, make, refill, setText } from "../dom.js";
import { FleetMap } from "./map-view.js";
import { showJobs, showRobots } from "./tables.js";

const NOTICE_MS = 6000;
const COUNTED = ["queued", "running", "succeeded", "failed"];

/** A subclass gives `keepUp` and `show`, and the last cells of the rows: `jobActions` and `robotActions`. */
export class Overview {
  constructor(fleet) {
    Object.assign(this, { fleet, job: null, robot: null, notice: null });
    this.map = new FleetMap(fleet, (robot) => this.choose(robot.job, robot.name));
    document.title = `${fleet.name} · Fleetree`;
    setText("name", fleet.name);
    setText("size", `${fleet.robots.length} robot${fleet.robots.length === 1 ? "" : "s"}${fleet.replay ? " · replay" : ""}`);
  }

  choose(job, robot) {
    Object.assign(this, { job, robot });
    this.show();
  }

  notify(error) {
    const text = error instanceof Refusal ? error.message : "The service does not answer.";
    this.notice = { text, until: performance.now() + NOTICE_MS };
  }

  get noticeNow() {
    return this.notice?.until > performance.now() ? this.notice.text : null;
  }

  showOverview(phase) {
    const { state, lost } = this;
    setText("phase", lost ? "no connection" : phase);
    byId("phase").className = `pill ${lost ? "failed" : phase}`;
    document.body.classList.toggle("lost", lost);
    refill("counts", state.counts, () => COUNTED.map((status) => (
      make("div", make("dt", status), make("dd", state.counts[status])))));
    const open = ["queued", "running", "paused", "preempted"].reduce((sum, status) => sum + state.counts[status], 0);
    setText("more-jobs", open > state.open.length ? `the first ${state.open.length} of ${open}` : "");
    showJobs([...state.open, ...state.ended], this.job, (job) => this.choose(job.id, job.robot), (job) => this.jobActions(job));
    showRobots(this.fleet, state.robots, this.robot, (robot) => this.choose(robot.job, robot.name), (name) => this.robotActions(name));
    this.map.show(state, this.robot);
  }
}

export const problemBanner = ({ kind, message }) => make(kind === "waiting" ? "div.banner" : "div.banner.bad", message);
