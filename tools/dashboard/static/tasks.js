// The task queue, and the bids that explain one task.

import { byId, classes, h, render } from "./dom.js";
import { duration, joules, kindTone, sentence, taskTitle, whole } from "./words.js";

const STATE_WORDS = { needs_person: "Needs a person" };
const STATE_TONES = {
  done: "good",
  failed: "bad",
  needs_person: "bad",
  unconfirmed: "warn",
  dropped: "warn",
  expired: "warn",
};
const COUNTS = { waiting: "Waiting", running: "Running", done: "Done", undone: "Not done" };

const stateWords = ({ state, dealt_with }) =>
  dealt_with ? "Dealt with" : (STATE_WORDS[state] ?? sentence(state));
const stateTone = ({ state, dealt_with, has_remark }) =>
  !dealt_with && (has_remark ? "warn" : STATE_TONES[state]);

export const endingButtons = ({ id }, { mayDismiss = true } = {}) => [
  h("button", { key: `retry ${id}`, "data-retry": id }, "Try again"),
  mayDismiss && h("button", { key: `dealt ${id}`, "data-dealt-with": id }, "Dealt with"),
];

export function showCounts(counts) {
  const figure = ([name, words]) =>
    h("div", { class: name }, h("dt", {}, words), h("dd", {}, whole(counts[name])));
  render(byId("counts"), Object.entries(COUNTS).map(figure));
}

export function showTasks({ tasks, unlisted }, query) {
  const isNarrowed = query.find || query.show !== "all";
  const note = (words) => h("li", { key: "", class: "note" }, words);
  render(
    byId("tasks"),
    tasks.map((task) => row(task, task.task.id === query.selected)),
    unlisted > 0 && note(`and ${whole(unlisted)} more: use Find to reach them`),
    tasks.length === 0 && note(isNarrowed ? "No such task." : "No tasks yet."),
  );
}

function row(entry, isSelected) {
  const { task } = entry;
  const attributes = {
    class: classes("task", kindTone(task.kind), entry.final && "final", entry.stale && "stale"),
    "data-task": task.id,
    "aria-pressed": String(isSelected),
  };
  return h(
    "li",
    { key: task.id },
    h(
      "button",
      attributes,
      h(
        "span",
        { class: "what", title: `${taskTitle(task)} (${task.id})` },
        h("b", {}, taskTitle(task)),
        entry.on_one_disk && h("small", { class: "one-disk" }, " on one disk"),
        h("small", {}, ` ${task.id}`),
      ),
      h("span", { class: "who" }, entry.robot ?? (task.robot && `for ${task.robot}`)),
      h(
        "span",
        { class: classes("state", entry.state, stateTone(entry)) },
        entry.has_remark ? "Done, but…" : stateWords(entry),
      ),
      h("small", { class: "age" }, age(entry)),
    ),
  );
}

function age({ since_s, final }) {
  if (since_s < 0) return `in ${duration(-since_s)}`;
  return final ? `${duration(since_s)} ago` : duration(since_s);
}

/** Only a task that was picked can be cancelled: the panel otherwise changes under the pointer. */
export function showAuction({ explained, authorised, needs }, query) {
  const panel = byId("auction");
  panel.classList.toggle("picked", explained?.task.id === query.selected);
  if (!explained) {
    render(
      panel,
      h("div", { class: "heading" }, h("h2", {}, "Bids")),
      h("p", { class: "note" }, "No auction yet."),
    );
    return;
  }
  const { task } = explained;
  const isPicked = task.id === query.selected;
  const mayCancel = isPicked && authorised && !explained.final;
  const mayRetry = isPicked && authorised && explained.final && explained.state !== "done";
  const mayDismiss = needs.some((need) => need.task?.id === task.id);
  render(
    panel,
    h(
      "div",
      { class: "heading" },
      h("h2", {}, isPicked ? "Selected task" : "Latest auction"),
      mayCancel &&
        h("button", { key: task.id, class: "danger", "data-cancel": task.id }, "Cancel task"),
      mayRetry && endingButtons(task, { mayDismiss }),
      isPicked && h("button", { key: "", "data-task": task.id }, "Close"),
    ),
    h(
      "div",
      { class: `explanation ${kindTone(task.kind)}`, tabindex: 0 },
      h("h3", {}, taskTitle(task), h("small", {}, ` ${task.id}`)),
      h("p", { class: "facts" }, facts(explained).join(" · ")),
      explained.why && h("p", { class: classes("verdict", stateTone(explained)) }, why(explained)),
      explained.award && h("p", { class: "verdict" }, explained.award),
      h(
        "ul",
        { class: "bids" },
        explained.bids.map((bid) => bidRow(bid, explained)),
      ),
      explained.declines && h("p", { class: "declines" }, `${explained.declines}.`),
    ),
  );
}

const why = ({ verdict, dealt_with }) => `${sentence(verdict)}.${dealt_with ? " Dealt with." : ""}`;

function facts({ task, price_j, due_in_s, final, attempts, energy_j, on_one_disk }) {
  const isDue = due_in_s !== null && !final;
  return [
    price_j > 0 && `Price ${joules(price_j)}`,
    task.robot && `only for ${task.robot}`,
    ...task.params.map(([name, value]) => `${name}=${value}`),
    task.duration_s && `for ${duration(task.duration_s)}`,
    task.priority !== "normal" && `${task.priority} priority`,
    task.delicacy === "high" && "delicate",
    isDue && (due_in_s < 0 ? "overdue" : `due in ${duration(due_in_s)}`),
    attempts > 1 && `attempt ${attempts}, so work may have been repeated`,
    on_one_disk && "on its producer's disk only",
    energy_j > 0 && `used ${joules(energy_j)}`,
  ].filter(Boolean);
}

function bidRow({ robot, bid_j, won }, { price_j, bids }) {
  const fullScaleJ = Math.max(price_j, ...bids.map((bid) => bid.bid_j), 1);
  return h(
    "li",
    {
      key: robot,
      class: classes(won && "winner"),
      title: "A bid is the price less the robot's cost",
    },
    h("b", {}, robot),
    h("span", { class: "gauge" }, h("i", { style: { width: `${(100 * bid_j) / fullScaleJ}%` } })),
    h("span", {}, joules(bid_j)),
  );
}
