function choose(number) {
  for (const mark of document.querySelectorAll("[data-plan]"))
    mark.classList.toggle("chosen", mark.dataset.plan === number);
  for (const panel of document.querySelectorAll("section.plan"))
    panel.hidden = panel.id !== "plan-" + number;
  document.querySelector(`input[value="${number}"]`).checked = true;
}
for (const mark of document.querySelectorAll("[data-plan]"))
  mark.addEventListener("click", () => choose(mark.dataset.plan));
if (document.querySelector("input:checked")) choose(document.querySelector("input:checked").value);

let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open], .long)")];
  for (const part of folded) part.open = true;
});
addEventListener("afterprint", () => { for (const part of folded) part.open = false; });
