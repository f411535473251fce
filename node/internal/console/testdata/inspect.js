// Returns what is wrong with the look of the page, in a colour scheme.
function inspect(scheme) {
  const faults = new Set();
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });

  // The relative luminance of colours laid over each other, as WCAG defines it.
  function luminance(colours) {
    for (const colour of colours) {
      canvas.fillStyle = colour;
      canvas.fillRect(0, 0, 1, 1);
    }
    const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data].map((c) => (c <= 10 ? c / 3294.6 : ((c / 255 + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  }
  const backgrounds = (element) => (element ? [...backgrounds(element.parentElement), getComputedStyle(element).backgroundColor] : []);

  const { scrollWidth, clientWidth } = document.documentElement;
  if (scrollWidth > clientWidth) faults.add(`the page scrolls sideways, to ${scrollWidth}px`);
  if (luminance(backgrounds(document.body)) < 0.5 !== (scheme === "dark")) faults.add(`the page is not ${scheme}`);

  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement: element } = texts.currentNode;
    if (!data.trim() || !element.checkVisibility() || element.closest("thead, #node-name, .scope")) continue;
    const style = getComputedStyle(element);
    const ink = element instanceof SVGElement ? style.fill : style.color;
    const [darker, lighter] = [luminance(backgrounds(element)), luminance([ink])].sort((a, b) => a - b);
    if ((lighter + 0.05) / (darker + 0.05) < 4.5) faults.add(`"${data}" has too little contrast`);
    const { left, right } = element.getBoundingClientRect();
    if (left < 0 || right > clientWidth) faults.add(`"${data}" is off the screen`);
  }
  return [...faults];
}
