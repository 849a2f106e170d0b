// Asks the service how the fleet stands, and hands the answers to the panels.

import { RETRY_MS, Refusal, post, read, sleep } from "../api.js";
import { button, byId, make, refill, setText } from "../dom.js";
import { focusOf, linked } from "../tree-model.js";
import { TreeView } from "../tree-view.js";
import { offerNewJobs } from "./job-form.js";
import { Overview, problemBanner } from "./overview.js";

const POLL_MS = 250;
const ACTIONS = {
  queued: ["Pause", "Cancel"], running: ["Pause", "Cancel"],
  preempted: ["Pause", "Cancel"], paused: ["Resume", "Cancel"],
};
// What a single run's tree has and a job's has not.
const NO_DEBUGGER = { failures: {}, forced: {}, breakpoints: [], held_at: null, owner: null };

export class LivePage extends Overview {
  constructor(fleet) {
    super(fleet);
    this.planted = null;
    offerNewJobs(fleet, (job) => this.choose(job.id, job.robot));
    byId("pause-all").onclick = () => this.act(this.state.paused ? "fleet/resume" : "fleet/pause");
    byId("close-tree").onclick = () => this.choose(null, null);
  }

  choose(job, robot) {
    if (job === null) byId("tree-panel").hidden = true;
    super.choose(job, robot);
  }

  jobActions({ id, status }) {
    return (ACTIONS[status] ?? []).map((action) => button(action, () => this.act(`jobs/${id}/${action.toLowerCase()}`)));
  }

  robotActions() {
    return [];
  }

  async act(route, body) {
    try {
      await post(route, body);
    } catch (error) {
      this.notify(error);
    }
  }

  async keepUp() {
    for (;;) {
      try {
        this.state = await read("state");
        if (this.state.robots.map(({ name }) => name).join() !== this.fleet.robots.map(({ name }) => name).join()) {
          location.reload(); // the service has started again with another fleet
        }
        this.lost = false;
        if (this.job !== null) await this.showTree(this.job);
      } catch (error) {
        if (error instanceof Refusal) {
          this.notify(error);
          this.choose(null, this.robot);
        } else this.lost = true;
      }
      this.show();
      await sleep(this.lost ? RETRY_MS : POLL_MS);
    }
  }

  async showTree(id) {
    const before = this.planted;
    const answer = await read(`jobs/${id}/tree`, { nodes: before?.id !== id });
    if (this.job !== id) return;
    byId("tree-panel").hidden = false;
    if (answer.nodes) {
      this.planted = { id, tree: linked(answer) };
      if (this.treeView) this.treeView.plant(this.planted.tree);
      else this.treeView = new TreeView(this.planted.tree, () => {});
    } else if (answer.statuses.length !== before.tree.nodes.length) {
      this.planted = null; // the robot that got it has another method
      return;
    }
    const state = { ...NO_DEBUGGER, ...answer, questions: answer.job.questions };
    const node = this.treeView.selected ?? focusOf(this.planted.tree, state);
    this.robot = answer.job.robot;
    this.treeView.show(state);
    setText("tree-title", `Job ${id}`);
    const said = answer.messages[node.id] ?? answer.log.at(-1);
    setText("said", answer.job.message || `${node.label}${said ? `: ${said}` : ""}`);
  }

  show() {
    const { state } = this;
    if (!state) return;
    this.showOverview(state.paused ? "paused" : "running");
    setText("pause-all", state.paused ? "Resume all" : "Pause all");
    this.showBanners();
  }

  showBanners() {
    const { broker, problems, open } = this.state;
    const notice = this.noticeNow;
    const questions = open.flatMap((job) => job.questions.map((question) => ({ job: job.id, ...question })));
    const answer = ({ job, node }, choice) => button(choice, () => this.act(`jobs/${job}/answer`, { node, choice }));
    refill("banners", [notice, broker, problems, questions], () => [
      notice && make("div.banner.bad", notice),
      broker && make("div.banner.bad", `The broker: ${broker}`),
      ...questions.map((one) => make("div.banner.question", `Job ${one.job}: ${one.text}`, ...one.choices.map((choice) => answer(one, choice)))),
      ...problems.map(problemBanner),
    ]);
  }
}
