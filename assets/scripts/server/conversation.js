// When to ask the server for pictures. One request is under way at a time, and only the newest scenario is asked for
// next, so a dragged slider never queues work that nobody will see.
//
// The first request after a change gets the theory alone. Once the sliders are still, "settled" requests follow each
// other, each of which gets more of the slow results, until a reply says that nothing is pending.

const SETTLE_AFTER = 120; // ms without a change before the simulation starts
const REST = 3000; // ms before asking a crowded server for more runs
const WAIT_FOR_KERNELS = 1000; // ms
const WAIT_FOR_BACKGROUND = 300; // ms
const MOST_LOSSES = 4;
const MOST_REFUSALS = 15;

export class Conversation {
  underWay = null;
  hasChanged = false; // since the request under way was sent
  isHeld = false; // a slider is under the pointer
  isPending = false; // the last reply has more to come
  isBlank = true; // the page has no plots yet
  setbacks = 0; // in a row

  // `send({ settled, blank })` returns a promise of the reply, and `tell(event, detail)` informs the page.
  constructor(send, tell) {
    this.send = send;
    this.tell = tell;
  }

  // Start afresh for another scenario. The reply to any request under way will be ignored.
  opened() {
    this.underWay = null;
    this.isBlank = true;
    this.changed();
  }

  // Note that the link has changed, and ask for it now unless a request for the theory alone is still under way.
  changed() {
    this.hasChanged = true;
    // More runs of the old scenario are not worth waiting for.
    if (!this.underWay || this.underWay.settled) this.ask(false);
    this.tell("stale");
  }

  // Note that a slider is held or let go. The slow results are not asked for while it is held.
  held(isHeld) {
    this.isHeld = isHeld;
    if (!this.underWay && !this.setbacks) this.carryOn(0);
  }

  // Send a request, which takes the place of any that is under way.
  ask(settled) {
    clearTimeout(this.timer);
    this.hasChanged = false;
    const asked = { settled, blank: this.isBlank };
    this.underWay = asked;
    const ifStillWanted = (handle) => (outcome) => {
      if (this.underWay !== asked) return;
      this.underWay = null;
      handle(outcome);
    };
    this.send(asked).then(
      ifStillWanted((reply) => this.replied(reply, settled)),
      ifStillWanted((failure) => this.failed(failure, settled)),
    );
  }

  // Ask for more of the slow results after so many ms, if any are pending and no slider is held.
  carryOn(delay) {
    clearTimeout(this.timer);
    if (this.isPending && !this.isHeld) this.timer = setTimeout(() => this.ask(true), delay);
  }

  // Accept a reply, or arrange to ask again if it is a refusal. A refusal says `busy`, and also `preparing` if the
  // simulator is not ready yet, or `resting` if the server is too crowded for more runs.
  replied(reply, settled) {
    if (settled && reply.preparing) {
      this.setbacks = 0;
      this.tell("delayed", "Preparing the simulator, which takes about a minute…");
      this.carryOn(WAIT_FOR_KERNELS);
    } else if (settled && reply.resting) {
      this.setbacks = 0;
      this.tell("resting");
      this.carryOn(REST);
    } else if (reply.busy) {
      this.askLater(
        settled,
        "The server is busy; waiting for a turn…",
        MOST_REFUSALS,
        "The server is too busy just now.",
      );
    } else {
      this.accept(reply, settled);
    }
  }

  // Arrange the next request, and pass the reply on to the page. It is marked `outdated` if the link has changed since
  // it was asked for, and an outdated error is dropped.
  accept(reply, settled) {
    const outdated = this.hasChanged;
    this.setbacks = 0;
    this.isPending = !reply.error && reply.progress.pending;
    if (reply.panels) this.isBlank = false;
    if (outdated) this.ask(false);
    else if (reply.progress?.resting) this.carryOn(REST);
    else if (settled && reply.progress?.in_background) this.carryOn(WAIT_FOR_BACKGROUND);
    else this.carryOn(settled ? 0 : SETTLE_AFTER);
    if (!(outdated && reply.error)) this.tell("reply", { ...reply, outdated, settled });
  }

  // Handle a request that got no answer. `isFinal` says that sending it again would be no use.
  failed({ message, isFinal }, settled) {
    this.askLater(settled, "Reconnecting…", isFinal ? 0 : MOST_LOSSES, message);
  }

  // Ask again after a growing, scattered pause, so that a class does not come back all at once. The page shows `status`
  // meanwhile. After more than `mostSetbacks` in a row, it gets `message` as an error instead.
  askLater(settled, status, mostSetbacks, message) {
    clearTimeout(this.timer);
    this.setbacks += 1;
    if (this.setbacks > mostSetbacks) {
      this.setbacks = 0;
      this.tell("reply", { error: { message, lost: true } });
      return;
    }
    this.tell("delayed", status);
    const pause = Math.min(200 * 1.6 ** this.setbacks, 4000) * (0.5 + Math.random());
    this.timer = setTimeout(() => this.ask(settled && !this.hasChanged), pause);
  }
}
