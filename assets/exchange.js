// Talking to the server. One request is under way at a time, and only the newest scenario is asked for next, so a
// dragged slider never queues work that nobody will see.
(() => {
  const SETTLE_AFTER = 120; // ms without a change before the simulation starts
  const GIVE_UP_AFTER = 30000;
  let sent = 0;
  let waiting = null; // the request under way
  let changed = false; // since that request was made
  let held = false; // a slider is under the pointer
  let pending = false; // the last reply has more to come
  let blank = true;
  let timer;

  function ask(settled) {
    clearTimeout(timer);
    changed = false;
    waiting = { id: ++sent, query: noise.address.query(), settled, blank, upload: noise.upload() };
    timer = setTimeout(fail, GIVE_UP_AFTER);
    noise.send("ask", waiting);
  }

  function fail() {
    waiting = null;
    noise.emit("reply", { error: { message: "The server does not answer. Change any setting to try again." } });
  }

  function carryOn(delay) {
    clearTimeout(timer);
    if (pending && !held) timer = setTimeout(() => ask(true), delay);
  }

  function refresh() {
    changed = true;
    // A batch for the old scenario is not worth waiting for.
    if (!waiting || waiting.settled) ask(false);
    noise.emit("stale");
  }

  noise.callbacks.replied = (reply) => {
    if (reply.id !== waiting?.id) return;
    const [{ settled }, outdated] = [waiting, changed];
    waiting = null;
    pending = !reply.error && reply.progress.pending;
    blank &&= !reply.panels;
    if (outdated) ask(false);
    else carryOn(settled ? 0 : SETTLE_AFTER);
    if (!(outdated && reply.error)) noise.emit("reply", { ...reply, outdated });
  };

  noise.on("change", refresh);
  noise.on("open", () => {
    [waiting, blank] = [null, true];
    refresh();
    noise.send("opened", { id: sent, query: noise.address.query() });
  });
  noise.on("hold", (holding) => {
    held = holding;
    if (!waiting) carryOn(0);
  });
})();
