// A table that is too wide for a phone would hide its last columns. site.css stacks its cells.
function stackWideTables() {
  for (const wrapper of document.querySelectorAll("article .table-wrapper")) {
    const headings = [...wrapper.querySelectorAll("thead th")].map((cell) => cell.textContent);
    for (const cell of wrapper.querySelectorAll("td")) {
      const heading = headings[cell.cellIndex]?.trim();
      if (heading) cell.dataset.heading = heading;
    }
    wrapper.classList.remove("stacked");
    wrapper.classList.toggle("stacked", wrapper.scrollWidth > wrapper.clientWidth + 2);
  }
}

addEventListener("DOMContentLoaded", stackWideTables);
addEventListener("resize", stackWideTables);
