// One view at a time, as the address says, and the search for a home.
const SUGGESTED_HOMES = 20;

function showHome(home, tables) {
  const found = $("#found");
  const figures = tables.flatMap(([grid, rows]) => homeRows(grid, rows, home));
  found.hidden = false;
  $("h2", found).textContent = figures.length ? home : `No home is named like “${home}”`;
  $("div", found).replaceChildren(...figures);
  $(".hint", found).hidden = !figures.length;
  $("code span", found).textContent = shellWord(home);
  for (const page of $$("details[data-home]")) page.open = page.dataset.home === home;
}

function showView(tables, isFirst) {
  const [, home] = location.hash.match(/^#home=(.*)/) ?? [];
  const wanted = document.getElementById(home ? "found" : location.hash.slice(1));
  const shown = wanted?.closest(".view") ?? $(".view");
  if (home && wanted) showHome(decodeURIComponent(home), tables);
  for (const view of $$(".view")) view.hidden = view !== shown;
  for (const link of $$("nav a")) link.ariaCurrent = link.hash === `#${shown.id}` ? "page" : null;
  if (!isFirst) shown.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function setUpSearch(form, tables) {
  const homes = [...new Set(tables.flatMap(([, rows]) => rows.map((row) => row[0])))];
  const input = $("input", form);
  const like = () => homes.filter((home) => home.toLowerCase().includes(input.value.trim().toLowerCase()));
  input.addEventListener("input", () => {
    $("datalist", form).replaceChildren(...like().slice(0, SUGGESTED_HOMES).map((home) => new Option("", home)));
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = homeHash(homes.includes(input.value) ? input.value : (like()[0] ?? input.value));
  });
}

unpacked($("#data").textContent).then((data) => {
  const withData = (selector) => $$(selector).map((holder) => [holder, data[holder.dataset.part]]);
  const tables = withData(".grid[data-homes]");
  for (const table of withData(".grid")) setUpTable(...table);
  for (const form of withData("form.what-if")) setUpWhatIf(...form);
  if ($("#search")) setUpSearch($("#search"), tables);
  showView(tables, true);
  for (const chart of withData(".chart")) setUpChart(...chart);
  addEventListener("hashchange", () => showView(tables, false));
  document.body.classList.add("ready");
});
