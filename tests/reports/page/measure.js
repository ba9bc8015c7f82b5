// Replaces the page with what the browser made of each of its frames, as JSON.
function measure(frame) {
  const view = frame.contentWindow, page = view.document;
  const all = selector => [...page.querySelectorAll(selector)];
  const box = element => element.getBoundingClientRect();
  const text = element => element.textContent.replace(/\s+/g, " ").trim();
  const cell = element => {
    const { left, right, bottom, width } = box(element);
    const isWhole = element.scrollWidth <= element.clientWidth + 1;
    const isInView = width > 0 && left >= 0 && right <= view.innerWidth && isWhole;
    return { text: text(element), bottom, isInView };
  };
  const asOpened = {
    verdictBottom: all(".verdict").map(element => box(element).bottom)[0],
    orders: all("tr.order").map(row => [...row.cells].slice(0, 4).map(cell)),
  };
  all("details").forEach(element => { element.open = true; });
  const labels = all("svg text");
  return {
    ...asOpened,
    name: frame.name,
    width: view.innerWidth,
    title: page.title,
    books: all("h2 .book, h4 .book").map(element => element.textContent),
    links: [...new Set(all("[href]:not([href^='#'])").map(link => link.getAttribute("href")))],
    active: all("script, link, [src]").length,
    overflow: page.documentElement.scrollWidth - view.innerWidth,
    cutOff: all(".card, .pair > *, .verdict, th, td, dd")
      .filter(element => element.scrollWidth > element.clientWidth + 1)
      .map(element => text(element).slice(0, 80)),
    charts: all("figure > svg").map(svg => [
      svg.getAttribute("aria-label"),
      Math.max(...[...svg.querySelectorAll(".layer")].map(layer => box(layer).width)),
    ]),
    smallestChartText: Math.min(99, ...labels.map(
      label => parseFloat(view.getComputedStyle(label).fontSize) * label.getScreenCTM().a)),
    clippedChartText: labels.filter(label => {
      const own = box(label), chart = box(label.ownerSVGElement);
      return own.left < chart.left - 1 || own.right > chart.right + 1;
    }).map(text),
  };
}

addEventListener("load", () => {
  document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(measure));
});
