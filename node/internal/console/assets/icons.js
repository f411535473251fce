// Line icons on a grid of 24. They repeat what the text beside them says.

import { svg } from "./dom.js";

const ring = "M3 12a9 9 0 1 0 18 0a9 9 0 1 0-18 0";
const shield = "M12 3l7.5 3v5.5c0 4.5-3 7.7-7.5 9.5-4.5-1.8-7.5-5-7.5-9.5V6z";

const paths = {
  check: "M5 12.5l4.5 4.5L19 7.5",
  cross: "M6.5 6.5l11 11M17.5 6.5l-11 11",
  plus: "M12 5v14M5 12h14",
  rotate: "M19.5 12a7.5 7.5 0 1 1-2.5-5.6L19.5 9M19.5 4v5h-5",
  fork: "M12 21v-8L6 7V3M12 13l6-6V3",
  clock: `${ring}M12 7.5V12l3 2`,
  info: `${ring}M12 11v5.5M12 7.7v.1`,
  question: `${ring}M9.5 9.7a2.5 2.5 0 1 1 3.7 2.2c-.8.5-1.2.9-1.2 1.7M12 16.7v.1`,
  warning: "M12 4l9.5 16h-19zM12 10.5v4M12 17.2v.1",
  key: "M3.5 15.5a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0M11.3 12.3L20 3.6M16.5 7.1l3 3",
  wallet: "M4 7h16v12H4zM4 7l12-3v3M16 13h.1",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  trusted: `${shield}M8.8 12l2.3 2.3 4.2-4.6`,
  revoked: `${shield}M9.5 9.5l5 5M14.5 9.5l-5 5`,
  untrusted: `${shield}M12 8v4.5M12 15.7v.1`,
};

export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: paths[name] }));
}
