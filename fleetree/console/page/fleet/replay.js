// A fleet's recording at any time, with each robot's jobs on the timeline.

import { RETRY_MS, Refusal, insist, read, sleep } from "../api.js";
import { button, byId, clockOf, make, refill } from "../dom.js";
import { Playhead } from "../playhead.js";
import { TimelineView, jobBar } from "../timeline-view.js";
import { Overview, problemBanner } from "./overview.js";

const ROUND = 0.2;
const POLL_MS = 50;
const LANE_PIXELS = 20;

export class ReplayPage extends Overview {
  constructor(fleet) {
    super(fleet);
    byId("controls").hidden = true;
    byId("log-panel").hidden = byId("timeline-panel").hidden = false;
    document.body.classList.add("replay");
    document.body.style.setProperty("--lanes", `${LANE_PIXELS * Math.max(fleet.robots.length, 2)}px`);
    this.playhead = new Playhead(ROUND, false);
    this.timeline = new TimelineView((time) => this.playhead.seek(time));
  }

  async keepUp() {
    const { playhead } = this;
    this.tell(await insist(() => read("timeline")));
    const given = Number.parseFloat(new URLSearchParams(location.search).get("time"));
    if (given >= 0) playhead.seek(given);
    for (;;) {
      const began = performance.now();
      playhead.advance();
      const { time } = playhead;
      try {
        if (time !== this.shownFor) this.state = await read("state", { time });
        Object.assign(this, { shownFor: time, lost: false });
      } catch (error) {
        if (error instanceof Refusal) this.notify(error);
        else this.lost = true;
      }
      this.show();
      await sleep(this.lost ? RETRY_MS : POLL_MS - (performance.now() - began));
    }
  }

  tell({ end, jobs, problems }) {
    const names = this.fleet.robots.map(({ name }) => name);
    const lanes = new Map(names.map((name, lane) => [name, lane]));
    const bars = jobs.map(([robot, ...row]) => jobBar(lanes.get(robot), ...row));
    this.playhead.end = end;
    this.timeline.setStory({ bars, lanes: names.length, names, marks: problems.map(({ time }) => time), pauses: [], end });
  }

  /** Going back then comes to the same time. */
  openRobot(name, time) {
    history.replaceState(null, "", `?time=${this.state.time}`);
    location.assign(`robot?${new URLSearchParams({ name, time })}`);
  }

  jobActions({ robot, started }) {
    const title = "Open its robot's replay, at the job's start";
    return robot && started !== null ? [button("Replay", () => this.openRobot(robot, started + ROUND), { title })] : [];
  }

  robotActions(name) {
    return [button("Replay", () => this.openRobot(name, this.state.time), { title: "Open its own replay, at this time" })];
  }

  show() {
    const { state, playhead, fleet } = this;
    if (!state) return;
    playhead.show(state.time);
    this.timeline.show(state.time, state.end, playhead.isMoving);
    const moment = JSON.stringify([state.time, this.job, this.robot, this.lost, this.noticeNow]);
    if (moment === this.drawn) return;
    this.drawn = moment;
    const ending = state.time >= state.end && state.result?.status;
    this.showOverview(ending || (state.paused ? "paused" : "running"));
    refill("banners", [this.noticeNow, state.problems], () => [
      this.noticeNow && make("div.banner.bad", this.noticeNow),
      fleet.cut_off && make("div.banner", make("b", "Cut off"), "The recording ends before the run did."),
      ...state.problems.map(problemBanner),
    ]);
    const row = ({ time, kind, robot, job, text }) => {
      const who = kind === "note" && make("b", `${robot}${job ? `, job ${job}` : ""}: `);
      const line = make(kind === "note" ? "div.entry" : "div.entry.failure", make("time", clockOf(time)), make("span", who, text));
      return Object.assign(line, { onclick: () => playhead.seek(time + ROUND / 2) });
    };
    refill("log", state.log, () => (state.log.length ? state.log.map(row) : [make("p.quiet", "Nothing yet")]));
  }
}
