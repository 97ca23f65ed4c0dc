// A click on a column's name sorts its table: upwards, downwards, and back to the first order.
"use strict";
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?/i;
const MISSING = ["", "-", "–"];
const alphabet = new Intl.Collator("en", { numeric: true });

// The number that a cell begins with, or NaN.
function numberIn(text) {
  const plain = text.replaceAll("−", "-").replace(/(\d),(?=\d{3})/g, "$1").replace(/^[<>≤≥] ?/, "");
  if (/^-?(inf|∞)$/.test(plain)) return plain.startsWith("-") ? -Infinity : Infinity;
  return Number(plain.match(NUMBER)?.[0] ?? NaN);
}

// In both directions, numbers come before words, and empty cells come last.
function sorted(rows, column, direction) {
  const keyed = rows.map((row) => {
    const text = row.cells[column].textContent.trim();
    const number = numberIn(text);
    return { row, text, number, kind: MISSING.includes(text) ? 2 : Number.isNaN(number) ? 1 : 0 };
  });
  const compare = (a, b) => a.number - b.number || alphabet.compare(a.text, b.text);
  return keyed.sort((a, b) => a.kind - b.kind || direction * compare(a, b)).map((one) => one.row);
}

for (const table of document.querySelectorAll("table")) {
  const rows = [...table.tBodies[0].rows];
  const headers = rows.length > 1 ? [...table.tHead.rows[0].cells] : [];
  headers.forEach((header, column) => {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    header.append(button);
    header.addEventListener("click", () => {
      const order = { null: "ascending", ascending: "descending" }[header.getAttribute("aria-sort")];
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      if (order) header.setAttribute("aria-sort", order);
      const direction = order === "ascending" ? 1 : -1;
      table.tBodies[0].append(...(order ? sorted(rows, column, direction) : rows));
    });
  });
}
