"use strict";

const PRINTED_ROWS = 100;
const collator = new Intl.Collator(undefined, { numeric: true });

function make(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

// Numbers come before text, and empty cells last, whichever way the column is sorted.
function sortRows(rows, column, direction) {
  const keyed = rows.map((row) => {
    const { dataset, textContent: text } = row.cells[column];
    return { row, text, number: Number(dataset.value), kind: "value" in dataset ? 0 : text === "–" ? 2 : 1 };
  });
  const compare = (a, b) => (a.kind ? collator.compare(a.text, b.text) : a.number - b.number);
  return keyed.sort((a, b) => a.kind - b.kind || direction * compare(a, b)).map(({ row }) => row);
}

// Makes a table sortable and, if it is long, gives it a filter and pages. `table.view` is what it shows.
function enliven(table) {
  const body = table.tBodies[0];
  const size = Number(table.dataset.page);
  const filter = make("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
  const place = make("span");
  const previous = make("button", { textContent: "Previous", onclick: () => show(first - size) });
  const next = make("button", { textContent: "Next", onclick: () => show(first + size) });
  let rows = [...body.rows];
  let first = 0;

  function show(start, count = size) {
    const words = filter.value.toLowerCase().split(" ").filter(Boolean);
    const holds = (row, word) => [...row.cells].some((cell) => cell.textContent.toLowerCase().includes(word));
    const matches = rows.filter((row) => words.every((word) => holds(row, word)));
    const last = Math.min(start + count, matches.length);
    first = start;
    body.replaceChildren(...matches.slice(first, last));
    place.textContent = matches.length ? `${first + 1}–${last} of ${matches.length}` : "No row matches";
    previous.disabled = first === 0;
    next.disabled = last === matches.length;
  }

  const headings = [...table.tHead.rows[0].cells];

  function sortBy(heading, order) {
    for (const other of headings) other.ariaSort = other === heading ? order : null;
    rows = sortRows(rows, heading.cellIndex, order === "ascending" ? 1 : -1);
  }

  for (const heading of headings) {
    heading.replaceChildren(make("button", { textContent: heading.textContent }));
    heading.onclick = () => {
      sortBy(heading, heading.ariaSort === "ascending" ? "descending" : "ascending");
      show(0);
    };
  }
  Object.defineProperty(table, "view", {
    get() {
      const sorted = headings.find((heading) => heading.ariaSort);
      return { first, words: filter.value, column: sorted?.textContent, order: sorted?.ariaSort };
    },
    set(view) {
      const sorted = headings.find((heading) => heading.textContent === view.column);
      if (sorted) sortBy(sorted, view.order);
      filter.value = view.words;
      show(view.first < rows.length ? view.first : 0);
    },
  });
  if (rows.length > size) {
    const pager = make("div", { className: "pager" });
    pager.append(filter, place, previous, next);
    table.parentElement.after(pager);
    filter.oninput = () => show(0);
    addEventListener("beforeprint", () => show(0, PRINTED_ROWS));
    addEventListener("afterprint", () => show(0));
    show(0);
  }
}

for (const table of document.querySelectorAll("table.data")) {
  if (table.tHead && table.tBodies[0].rows.length > 1) enliven(table);
}
