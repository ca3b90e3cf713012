// How much room each of a tab's panels gets, and in what order they stand. styles/panels.css gives the sizes.
//
//   top     a table that holds the tab's answer, above all else
//   lead    a main plot, which is large
//   plot    any other plot
//   table   a table or a form
//   line    a panel with nothing to show but a sentence
//   stage   the Watch tab's animation
//   diagram the states and the arrows between them
//   working a step of the derivation

// Return the kind of room that a panel's picture, as the server sends it, needs. `arrange` decides which plots lead.
function contentOf(picture) {
  if (picture.stage) return "stage";
  if (picture.diagram) return "diagram";
  if (picture.working) return "working";
  if (picture.traces.length) return "plot";
  if (picture.table.length && picture.on_top) return "top";
  if (picture.table.length || Object.keys(picture.form ?? {}).length) return "table";
  return "line";
}

// Set `isWide` on each place. Two neighbours share a row if they are in the same step and both or neither are leads.
// Any other panel gets the whole width, as all but plots and plain tables always do.
function fillRows(places) {
  let alone = null;
  for (const place of places) {
    const canShare = !["line", "stage", "top", "diagram", "working"].includes(place.kind);
    const isLike = (other) => (other.kind === "lead") === (place.kind === "lead") && other.step === place.step;
    if (canShare && alone && isLike(alone)) {
      alone.isWide = false;
      place.isWide = false;
      alone = null;
    } else {
      place.isWide = true;
      alone = canShare ? place : null;
    }
  }
}

// Return [{ id, kind, step, isWide, continues }] for the pictures of a reply, of which the first `lead` plots are
// large. A panel `continues` if it belongs to the same numbered step as the one before.
// While results are still to come, `kindsBefore` has each panel's last kind by its id. A panel with nothing to draw
// then keeps the room that it had, so that the page does not jump.
export function arrange(pictures, lead, kindsBefore = {}) {
  let places = Object.entries(pictures).map(([id, picture]) => {
    const staysOnTop = kindsBefore[id] === "top" && picture.table.length;
    const content = staysOnTop ? "top" : contentOf(picture);
    const needsRoom = kindsBefore[id] ? ["lead", "plot"].includes(kindsBefore[id]) : picture.waiting;
    return { id, kind: content === "line" && needsRoom ? "plot" : content, step: picture.step };
  });
  if (places.every((place) => !place.step)) {
    for (const place of places.filter(({ kind }) => kind === "plot").slice(0, lead)) place.kind = "lead";
    const rank = ({ kind }) => ({ top: -1, lead: 0, diagram: 0, working: 0, line: 2 })[kind] ?? 1;
    places = places.sort((a, b) => rank(a) - rank(b));
  }
  fillRows(places);
  places.forEach((place, i) => {
    place.continues = Boolean(place.step) && place.step === places[i - 1]?.step;
  });
  return places;
}

// Return the ids of the one or two panels that present mode opens on: those that the tab prefers, if they have
// something to show, and otherwise its first.
export function presented(places, preferred) {
  const worthShowing = places.filter(({ kind }) => kind !== "line");
  const chosen = worthShowing.filter(({ id }) => preferred.includes(id));
  return (
    [chosen, worthShowing, places]
      .find((each) => each.length)
      ?.slice(0, 2)
      .map(({ id }) => id) ?? []
  );
}
