// The parts of the page tell each other what has happened through these events.
//
//   start      Dash has drawn the page's frame.
//   open       The link names another scenario, which needs new controls.
//   change     Some keys of the link have changed.
//   controls   Dash has built the controls for the link that was opened.
//   hold       A slider has been taken hold of (true) or let go (false).
//   stale      What is on show no longer matches the link.
//   reply      The server has answered with pictures, or with an error. See components/shell/reply.py.
//   delayed    There is no reply yet, for the reason given in words.
//   resting    The server is crowded, so further runs must wait.
//   notice     A sentence is to be added to the warnings.
//   time       The time bar has moved.
//   point      Another term of an equation, or none, is being pointed at.
//   restyle    The theme or the size of the type has changed.
const bus = new EventTarget();

// Call the listener with the event's `detail` whenever the named event is emitted.
export function on(name, listener) {
  bus.addEventListener(name, (event) => listener(event.detail));
}

export function emit(name, detail) {
  bus.dispatchEvent(new CustomEvent(name, { detail }));
}
