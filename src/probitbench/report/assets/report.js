// Sorting and filtering for the tables, and links that open what they point to.

function firstNumber(text) {
  const power = text.match(/^10([⁰¹²³⁴-⁹]+)/);
  // A power of ten may be too large for a number, so it sorts by its exponent, after all that are written out.
  if (power) return 1e100 * Number(power[1].normalize("NFKD"));
  return parseFloat(text.replace(/[≥≤≈,]/g, ""));
}

// Cells without a number go last, whichever way the column runs.
function compareNumbers(one, other, direction) {
  const a = firstNumber(one);
  const b = firstNumber(other);
  return isNaN(a) || isNaN(b) ? isNaN(a) - isNaN(b) : direction * (a - b);
}

function compareWords(one, other, direction) {
  return direction * one.localeCompare(other, "en", { numeric: true });
}

function sortBy(header) {
  const direction = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const compare = header.classList.contains("r") ? compareNumbers : compareWords;
  const body = header.closest("table").tBodies[0];
  const text = (row) => row.cells[header.cellIndex].textContent;
  body.append(...[...body.rows].sort((one, other) => compare(text(one), text(other), direction)));
  for (const each of header.parentElement.cells) each.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
}

function filterBy(input) {
  const words = input.value.toLowerCase().split(/\s+/);
  for (const row of input.closest("details").querySelector("tbody").rows) {
    const text = row.textContent.toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  if (target instanceof HTMLDetailsElement) target.open = true;
}

for (const header of document.querySelectorAll("th")) header.addEventListener("click", () => sortBy(header));
for (const input of document.querySelectorAll("input")) input.addEventListener("input", () => filterBy(input));
for (const link of document.querySelectorAll("a")) link.addEventListener("click", () => reveal(link.hash));
reveal(location.hash);
