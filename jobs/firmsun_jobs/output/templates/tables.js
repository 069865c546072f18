// Search, sort and page each table.
const collator = new Intl.Collator("en", { numeric: true });

function compare(a, b, isNumber, direction) {
  if (a === "" || b === "") return (a === "") - (b === ""); // blanks go last either way
  const number = (text) => Number(text.replace(/[,%]/g, "").replace("inf", "Infinity"));
  return direction * (isNumber ? number(a) - number(b) : collator.compare(a, b));
}

function homeHash(home) {
  return `#home=${encodeURIComponent(home.toWellFormed())}`;
}

function setUpTable(grid, rows) {
  const [headings, body, search, more] = [$$("th", grid), $("tbody", grid), $("input", grid), $(".more", grid)];
  let limit = body.rows.length;

  function cell(text, column) {
    const isHome = column === 0 && "homes" in grid.dataset;
    const content = isHome ? Object.assign(element("a", text), { href: homeHash(text) }) : text;
    return Object.assign(element("td", content), { className: headings[column].className });
  }

  function draw() {
    const wanted = search ? search.value.trim().toLowerCase() : "";
    const found = rows.filter((row) => row.some((text) => text.toLowerCase().includes(wanted)));
    body.replaceChildren(...found.slice(0, limit).map((row) => element("tr", ...row.map(cell))));
    if (!more) return;
    $("span", more).textContent = `${digits(body.rows.length, 0)} of ${digits(found.length, 0)} rows`;
    $("button", more).hidden = found.length <= limit;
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

// A home's rows of one table, each as a list of its figures.
function homeRows(grid, rows, home) {
  const headings = $$("th", grid).map((heading) => heading.textContent);
  const figure = (text, column) =>
    column && text ? [element("div", element("dt", headings[column]), element("dd", text))] : [];
  const lists = rows.filter((row) => row[0] === home).map((row) => element("dl", ...row.flatMap(figure)));
  return lists.length ? [element("h3", $("h3", grid).textContent), ...lists] : [];
}
