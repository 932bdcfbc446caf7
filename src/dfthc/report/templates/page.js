// A heading sorts its column upwards, then downwards, then restores the table's own order. Blanks stay last.
function keyOf(cell) {
  const numbers = cell.dataset.key;
  if (numbers !== undefined) return numbers === "" ? null : numbers.split(" ").map(Number);
  return cell.textContent === "–" ? null : cell.textContent;
}

function compare(first, second) {
  if (typeof first === "string") return first.localeCompare(second, "en", { numeric: true });
  return first.map((number, place) => number - second[place]).find((difference) => difference) ?? 0;
}

for (const table of document.querySelectorAll("table")) {
  const headings = [...table.tHead.rows[0].cells];
  const original = [...table.tBodies[0].rows];
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const order = { null: "ascending", ascending: "descending" }[heading.getAttribute("aria-sort")];
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    const rows = [...original];
    if (order) {
      heading.setAttribute("aria-sort", order);
      rows.sort((upper, lower) => {
        const [first, second] = [keyOf(upper.cells[column]), keyOf(lower.cells[column])];
        if (first === null || second === null) return (first === null) - (second === null);
        return (order === "ascending" ? 1 : -1) * compare(first, second);
      });
    }
    table.tBodies[0].append(...rows);
  }));
}
