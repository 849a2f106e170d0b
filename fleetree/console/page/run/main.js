// Asks the server how the run stands, and hands the answers to the panels.
// It asks again only once it has an answer, so a slow page costs the run nothing.

import { RETRY_MS, Refusal, insist, read, readImage, sleep } from "../api.js";
import { byId, jobName, make, refill } from "../dom.js";
import { Playhead } from "../playhead.js";
import { TimelineView } from "../timeline-view.js";
import { linked } from "../tree-model.js";
import { TreeView } from "../tree-view.js";
import { barsOf } from "./bars.js";
import { Controls } from "./controls.js";
import { Inspector } from "./inspector.js";
import { MapView } from "./map-view.js";
import { Commands, Pictures, showBlackboard, showLog } from "./panels.js";

const TICK = 0.1;
const POLL_MS = 50;
const STORY_MS = 1000;

class Page {
  constructor(run) {
    const pick = (time, node) => {
      this.playhead.seek(time);
      if (node) this.treeView.reveal(node);
    };
    Object.assign(this, { run, pick, trail: [], lost: false, storyAt: -Infinity });
    this.playhead = new Playhead(TICK, run.live);
    this.controls = new Controls(run, pick);
    this.inspector = new Inspector(run, (request) => this.controls.request(request));
    this.plant(run);
    this.mapView = new MapView(run);
    this.timeline = new TimelineView((time) => this.playhead.seek(time));
    this.commands = new Commands(run);
    this.pictures = new Pictures();
    const given = Number.parseFloat(new URLSearchParams(location.search).get("time"));
    if (given >= 0) this.playhead.cursor = given;
  }

  /** The tree changes with the job, and may when a run is resumed. */
  plant(written) {
    const { tree: number, job, mission, params, files } = written;
    this.tree = { ...linked(written), number, job, mission, params, files };
    if (this.treeView) this.treeView.plant(this.tree);
    else this.treeView = new TreeView(this.tree, () => this.inspect());
    this.controls.plant(this.tree);
    this.inspector.plant(this.tree);
    Object.assign(this, { storyAt: -Infinity, drawn: null });
  }

  async keepUp() {
    for (;;) {
      const began = performance.now();
      this.playhead.advance();
      try {
        await this.ask();
        this.lost = false;
      } catch (error) {
        if (error instanceof Refusal) this.controls.notify(error.message);
        else this.lost = true;
      }
      if (this.shown) this.show();
      await sleep(this.lost ? RETRY_MS : POLL_MS - (performance.now() - began));
    }
  }

  async ask() {
    const { latest: before, playhead, run } = this;
    const isDue = () => performance.now() - this.storyAt > STORY_MS;
    const wasDue = isDue();
    if (!before || wasDue || (run.live && !before.result)) this.latest = await read("state");
    if (this.latest.id !== run.id) {
      location.reload(); // another run has taken this port
      await sleep(RETRY_MS * 60);
    }
    Object.assign(playhead, { end: this.latest.end, isGrowing: run.live && !this.latest.result });
    const { cursor } = playhead;
    let { shown } = this;
    if (cursor === null) shown = this.latest;
    else if (cursor !== this.shownFor) shown = await read("state", { time: cursor });
    if (shown.tree !== this.tree.number) this.plant(await read("tree", { time: shown.time }));
    Object.assign(this, { shown, shownFor: cursor });
    if (wasDue || isDue() || before.phase !== this.latest.phase) {
      if (run.live || this.storyOf !== this.tree) this.tell(await read("timeline", { time: shown.time }));
      Object.assign(this, { storyAt: performance.now(), storyOf: this.tree });
    }
  }

  tell(story) {
    const marks = story.log.filter(({ kind }) => kind === "failure").map(({ time }) => time);
    this.trail = story.trail;
    this.timeline.setStory({ ...barsOf(this.tree, story), marks, pauses: story.pauses, end: story.end });
    showLog(this.tree, story, this.pick);
    if (story.jobs) this.offerJobs(story.jobs);
  }

  offerJobs(jobs) {
    const select = byId("job");
    if (select.hidden && jobs.length && this.playhead.cursor === null) this.playhead.seek(jobs.at(-1)[3]); // it opens there
    select.hidden = false;
    select.onchange = () => select.value && this.playhead.seek(Number(select.value));
    refill("job", jobs.length, () => [
      new Option("No job", ""),
      ...jobs.map(([job, mission, start]) => new Option(jobName(job, mission), start)),
    ]);
    const { time } = this.shown;
    select.value = jobs.find(([, , start, until]) => start <= time && time <= until)?.[2] ?? "";
  }

  show() {
    const { shown, latest, playhead, run } = this;
    this.controls.show(run.live ? latest : shown, this.lost);
    playhead.show(shown.time);
    this.timeline.show(shown.time, latest.end, playhead.isMoving);
    this.inspect();
    const moment = `${shown.time} ${shown.phase}`;
    if (moment === this.drawn) return;
    this.drawn = moment;
    if (shown === latest && shown.true_pose) this.trail.push([shown.time, ...shown.true_pose]);
    this.treeView.show(shown);
    this.mapView.show(shown, this.trail);
    this.commands.show(shown);
    this.pictures.show(shown);
    showBlackboard(this.tree, shown);
  }

  inspect() {
    const live = this.run.live && !this.latest?.result ? this.latest : null;
    if (this.shown) this.inspector.show(this.shown, this.treeView.selected, live);
  }
}

/** A fleet's folder may lack a robot's recording, which the page then says. */
async function readRun() {
  try {
    return await read("run");
  } catch (error) {
    if (error instanceof Refusal) refill("banners", error.message, () => [make("div.banner.bad", error.message)]);
    throw error;
  }
}

export const page = new Page(await insist(readRun));
insist(() => readImage("map")).then((image) => page.mapView.setImage(image));
page.keepUp();
