// The time bar. Every frame is already in the browser, so playing and scrubbing ask nothing of the server.
(() => {
  const { one } = noise;
  const PLAYS_FOR = 8000; // ms
  const bar = Object.assign(document.createElement("input"), { type: "range", min: 0, step: 1, ariaLabel: "Time" });
  let [until, last, frame] = [1, 1, 0];
  let playing = null;

  const now = () => (until * frame) / last;
  const label = () => String(Number(now().toPrecision(4)));
  const remember = () => noise.address.note({ "view.time": String(Number(now().toPrecision(10))) });

  function place(next) {
    bar.value = frame = next;
    bar.ariaValueText = one("#clock").textContent = `t = ${label()}`;
  }

  function go(next) {
    if (next === frame) return;
    place(next);
    noise.emit("time");
  }

  function setPlaying(state) {
    playing = state;
    const words = state ? "Pause" : "Play";
    Object.assign(one("#time-bar button"), { textContent: state ? "❚❚" : "▶", ariaLabel: words, title: words });
  }

  noise.actions.play = () => {
    if (playing) {
      setPlaying(null);
      return remember();
    }
    const run = { began: performance.now() - (frame < last ? frame / last : 0) * PLAYS_FOR };
    setPlaying(run);
    requestAnimationFrame(function step() {
      if (playing !== run) return;
      go(Math.min(last, Math.round(((performance.now() - run.began) / PLAYS_FOR) * last)));
      if (frame === last) noise.actions.play();
      else requestAnimationFrame(step);
    });
  };

  bar.addEventListener("input", () => {
    setPlaying(null);
    go(+bar.value);
  });
  bar.addEventListener("change", remember);

  noise.time = { now, label, frame: () => frame };
  noise.on("start", () => one("#scrubber").append(bar));
  noise.on("open", () => setPlaying(null));
  noise.on("reply", ({ time }) => {
    if (!time) return;
    const busy = playing || bar.matches(":active");
    const noted = Number(noise.address.get("view.time"));
    const share = busy ? frame / last : (noted >= 0 ? noted : time.chosen) / time.until;
    [until, last] = [time.until, time.points - 1];
    bar.max = last;
    one("#time-bar").hidden = !time.shown;
    place(Math.min(last, Math.round(share * last)));
  });
})();
