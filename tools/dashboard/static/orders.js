// Whatever changes the fleet: submitting, cancelling, stopping and resuming.

import { order, Refusal } from "./api.js";
import { byId, h, onClick, render } from "./dom.js";
import { listed, sentence } from "./words.js";

const ID_LETTERS = "23456789abcdefghjkmnpqrstuvwxyz";
const ID_LENGTH = 6;
const NO_ANSWER = "the dashboard's server did not answer";
const BY_HAND = "On any robot that still moves, press STOP, or MOTORS if it has no STOP.";

const cause = (error) => (error instanceof Refusal ? error.message : NO_ANSWER);

/** `report(slot, {tone, title, text})` shows how an order went. */
export function takeOrders(report) {
  // Stop is never disabled while an order is out, and only the last order's answer is shown.
  let latest = 0;
  const halt = async (name, pending, outcome) => {
    const mine = ++latest;
    report("halt", { tone: "warn", title: pending, text: "Waiting for each robot to confirm." });
    const banner = await order(name).then(outcome.answered, outcome.failed);
    if (mine === latest) report("halt", banner);
  };
  byId("stop").onclick = () => halt("stop", "Stopping…", STOP);
  onClick(
    "resume",
    oneAtATime(() => halt("resume", "Resuming…", RESUME)),
  );
  const cancel = async (id) => {
    report("cancel", { tone: "warn", title: `Cancelling ${id}…` });
    const failed = (error) => ({
      tone: "bad",
      title: `Cancelling ${id} failed:`,
      text: `${cause(error)}.`,
    });
    report("cancel", await order("cancel", { id }).then(() => null, failed));
  };
  onClick("cancel", oneAtATime(cancel));
}

/** A browser opens only six connections to a server, and one must stay free for a stop. */
function oneAtATime(action) {
  let isBusy = false;
  return async (value) => {
    if (isBusy) return;
    isBusy = true;
    await action(value);
    isBusy = false;
  };
}

const confirmations = (names) => (names.length ? `Confirmed by ${listed(names)}.` : "");
const doubts = (causes) =>
  listed(Object.entries(causes).map(([robot, why]) => `${robot} (${why})`));

const STOP = {
  answered({ confirmed, unconfirmed }) {
    const text = confirmations(confirmed);
    if (!doubts(unconfirmed))
      return { tone: "good", title: "Every robot has halted.", text, isComplete: true };
    return {
      tone: "bad",
      title: `Stop NOT confirmed by ${doubts(unconfirmed)}.`,
      text: `${BY_HAND} ${text}`,
    };
  },
  failed: (error) => ({
    tone: "bad",
    title: "Stop NOT confirmed:",
    text: `${cause(error)}. ${BY_HAND}`,
  }),
};

const RESUME = {
  answered({ confirmed, unconfirmed }) {
    if (!doubts(unconfirmed)) return null;
    return {
      tone: "warn",
      title: `Resume not confirmed by ${doubts(unconfirmed)}.`,
      text: confirmations(confirmed),
    };
  },
  failed: (error) => ({ tone: "bad", title: "Resume not confirmed:", text: `${cause(error)}.` }),
};

/** `select(id)` picks a task. */
export function setUpForm(site, select) {
  const [dialog, form] = [byId("task-dialog"), byId("task-form")];
  const field = (name) => form.elements.namedItem(name);
  const options = site.rooms.map(({ name }) => h("option", { value: name }, name));
  render(field("room"), options);
  render(field("to_room"), options);
  field("to_room").selectedIndex = Math.min(1, options.length - 1);

  const showFieldsOfKind = () => {
    for (const label of form.querySelectorAll("[data-kind]")) {
      label.hidden = label.control.disabled = label.dataset.kind !== field("kind").value;
    }
  };
  form.onchange = showFieldsOfKind;
  byId("task-close").onclick = () => dialog.close();
  byId("new-task").onclick = () => {
    // Chosen here, so that submitting again after a lost answer cannot make a second task.
    field("id").value = madeUpId();
    byId("task-error").textContent = "";
    showFieldsOfKind();
    dialog.show(); // not modal, which would put the stop button out of reach
  };
  dialog.onkeydown = (event) => {
    if (event.key === "Escape") dialog.close();
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    byId("task-submit").disabled = true;
    try {
      const { id } = await order("submit", Object.fromEntries(new FormData(form)));
      dialog.close();
      select(id);
    } catch (error) {
      byId("task-error").textContent = sentence(cause(error));
    }
    byId("task-submit").disabled = false;
  };
}

function madeUpId() {
  const numbers = crypto.getRandomValues(new Uint8Array(ID_LENGTH));
  return Array.from(numbers, (number) => ID_LETTERS[number % ID_LETTERS.length]).join("");
}
