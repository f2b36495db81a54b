// These listeners serve every explorer on the page, however often a notebook re-runs the cell.
if (!window.gmmfExplorerListens) {
  window.gmmfExplorerListens = true;
  // JupyterLab would move the focus to its cell before the slider saw the key.
  window.addEventListener("keydown", (event) => {
    const moves = /^(Arrow|Page|Home|End|Tab)/.test(event.key);
    if (moves && event.target.closest?.(".gmmf-explorer")) event.stopPropagation();
  }, true);
  document.addEventListener("input", (event) => {
    const explorer = event.target.closest(".gmmf-explorer");
    if (!explorer) return;
    explorer.data ??= JSON.parse(explorer.querySelector('[type="application/json"]').textContent);
    let state = 0;
    explorer.querySelectorAll("input").forEach((slider, at) => {
      const stops = explorer.data.stops[at];
      state = state * stops.length + slider.valueAsNumber;
      slider.setAttribute("aria-valuetext", stops[slider.valueAsNumber]);
      slider.parentElement.querySelector("b").textContent = stops[slider.valueAsNumber];
    });
    explorer.querySelectorAll("[data-key]").forEach((cell, at) => {
      const [text, width] = explorer.data.states[state][at];
      cell.querySelector("span").textContent = text;
      cell.querySelector("i").style.width = `${width}%`;
    });
  }, true);
}
