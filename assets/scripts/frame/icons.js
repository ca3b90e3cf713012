// A small line drawing for each tab, by the tab's id, as an SVG path in a square of 24.
import { svg } from "../base/dom.js";

const CURVE = "M3 4v16h18M6 17c6 0 7-10 14-10";
const PATHS = {
  overview: "M4 4h7v7H4zM13 4h7v7h-7zM4 13h7v7H4zM13 13h7v7h-7z",
  watch: "M12 3a9 9 0 1 0 0 18a9 9 0 1 0 0-18zM10 8.5l5.5 3.5L10 15.5z",
  equations: "M18 7.5V4.5H6l6.5 7.5L6 19.5h12v-3",
  fluctuations: "M2 13l3-1 2.5-6 3 12 3-9 2.5 6 2-4 4 1",
  extinction: "M3 20h18M3 7l3-2 3 6 2.5-2 3 7 2-1.5L19 20",
  sweep: "M3 5c9 0 15 3 15 7M18 12c0 2-1.5 3.5-4 4.7M11 17.8l-2.5.6M5.5 18.8L3 19",
  compare: "M2 19c4 0 4-13 7-13s3 13 7 13M9 19c3.5 0 3.5-8 6.5-8s3 8 6.5 8",
  data: "M3 4v16h18M7.5 15.5h.5M11 11h.5M15 13.5h.5M18.5 7.5h.5",
  spurious: "M3 4v16h18M6 7l14 9M8 13h.5M12 7h.5M14 16h.5M18 10h.5",
};

export function icon(tab) {
  return svg("svg", { viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: PATHS[tab] ?? CURVE }));
}
