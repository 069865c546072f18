"use strict";
// Search, sort and page each table. Cells are only ever set as text.
const collator = new Intl.Collator("en", { numeric: true });

function shellWord(text) {
  return /^[\w.,:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function showHome(grid, home) {
  const hint = grid.querySelector(".hint");
  hint.querySelector("span").textContent = shellWord(home);
  const page = [...document.querySelectorAll("details")].find((each) => each.dataset.home === home);
  hint.classList.toggle("chosen", !page);
  if (page) page.open = true;
  (page || hint).scrollIntoView({ block: page ? "start" : "nearest" });
}

function compare(a, b, isNumber, direction) {
  if (a === "" || b === "") return (a === "") - (b === ""); // blanks go last either way
  const number = (text) => Number(text.replace(/[,%]/g, "").replace("inf", "Infinity"));
  return direction * (isNumber ? number(a) - number(b) : collator.compare(a, b));
}

function setUp(grid) {
  const rows = JSON.parse(grid.querySelector("script").textContent);
  const headings = [...grid.querySelectorAll("th")];
  const body = grid.querySelector("tbody");
  const search = grid.querySelector("input");
  const more = grid.querySelector(".more");
  let limit = body.rows.length;

  function cell(text, column) {
    const td = document.createElement("td");
    td.className = headings[column].className;
    const isHome = column === 0 && "homes" in grid.dataset;
    const holder = isHome ? td.appendChild(document.createElement("button")) : td;
    holder.textContent = text;
    if (isHome) holder.addEventListener("click", () => showHome(grid, text));
    return td;
  }

  function draw() {
    const wanted = search ? search.value.trim().toLowerCase() : "";
    const found = rows.filter((row) => row.some((text) => text.toLowerCase().includes(wanted)));
    body.replaceChildren();
    for (const row of found.slice(0, limit)) body.insertRow().append(...row.map(cell));
    if (!more) return;
    const counts = [body.rows.length, found.length].map((count) => count.toLocaleString("en"));
    more.querySelector("span").textContent = `${counts.join(" of ")} rows`;
    more.querySelector("button").hidden = found.length <= limit;
  }

  headings.forEach((heading, column) =>
    heading.addEventListener("click", () => {
      const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      const isNumber = heading.classList.contains("number");
      rows.sort((a, b) => compare(a[column], b[column], isNumber, direction));
      draw();
    }),
  );
  search?.addEventListener("input", draw);
  more?.querySelector("button").addEventListener("click", () => {
    limit *= 4;
    draw();
  });
  draw();
}

document.querySelectorAll(".grid").forEach(setUp);
addEventListener("beforeprint", () => {
  for (const page of document.querySelectorAll("details")) page.open = true;
});
