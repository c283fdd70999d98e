for (const form of document.querySelectorAll("form[data-least]")) {
  const check = () => { form.querySelector("button").disabled = form.querySelectorAll(":checked").length < form.dataset.least; };
  form.onchange = check;
  addEventListener("pageshow", check);
}
ready();
