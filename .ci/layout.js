// @ts-check
// Measures the report in each frame of the page that browser.py builds.

/**
 * @param {DOMRect} a
 * @param {DOMRect} b
 * @param {number} slack Pixels of empty space that the box of a text has around its letters.
 * @returns {boolean}
 */
function overlap(a, b, slack) {
  const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
  const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
  return across > 0 && down > slack;
}

/**
 * @param {Document} report
 * @returns {string[]} What is wrong with it.
 */
function problems(report) {
  /** @type {string[]} */
  const found = [];
  report.querySelectorAll("details").forEach((details) => (details.open = true));
  const page = report.documentElement;
  if (page.scrollWidth > page.clientWidth) found.push("the page scrolls sideways");
  if (report.querySelector("script, link, [src]")) found.push("the page runs or loads something");
  if (!report.querySelector("svg text")) found.push("the page has no figure");

  for (const figure of report.querySelectorAll("svg")) {
    const frame = figure.getBoundingClientRect();
    const labels = [...figure.querySelectorAll("text")].map((label) => ({
      text: label.textContent?.trim(),
      box: label.getBoundingClientRect(),
    }));
    labels.forEach(({ text, box }, index) => {
      const across = frame.left <= box.left && box.right <= frame.right;
      const down = frame.top <= box.top && box.bottom <= frame.bottom;
      if (!(across && down)) found.push(`"${text}" is clipped`);
      for (const other of labels.slice(0, index)) {
        if (overlap(box, other.box, 2)) found.push(`"${text}" overlaps "${other.text}"`);
      }
    });
  }
  return found;
}

window.addEventListener("load", () => {
  const found = [...document.querySelectorAll("iframe")].flatMap((frame) => {
    const report = frame.contentDocument;
    const own = report ? problems(report) : ["the page did not load"];
    return own.map((problem) => `at ${frame.width} pixels, ${problem}`);
  });
  document.body.textContent = found.join("\n") || "no problems";
});
