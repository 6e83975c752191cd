// Comforts for the set-up pages. Every page also works without them.
(() => {
  "use strict";

  const byId = (id) => document.getElementById(id);

  // Shows a question only while the earlier answer that it depends on calls for it.
  function showWhatApplies() {
    for (const part of document.querySelectorAll("[data-after]")) {
      const earlier = byId(part.dataset.after), values = part.dataset.values?.split(" ");
      const answer = earlier.closest("[hidden]") ? "" : earlier.value.trim();
      part.hidden = !answer || (values && !values.includes(answer));
    }
  }
  document.addEventListener("input", showWhatApplies);
  showWhatApplies();

  const zone = byId("timezone");
  if (zone) {
    zone.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
    zone.list.append(...Intl.supportedValuesOf("timeZone").map((name) => new Option("", name)));
  }

  const picker = byId("files");
  if (picker) {
    const upload = () => {
      const megabytes = [...picker.files].reduce((sum, file) => sum + file.size, 0) / 2 ** 20;
      const tooLarge = megabytes > picker.dataset.limitMb;
      picker.labels[0].textContent = tooLarge ? `That is ${Math.ceil(megabytes)} MB. Zip it, or choose a shorter period.` : "Reading…";
      if (!tooLarge) picker.form.submit();
    };
    picker.addEventListener("change", () => picker.files.length && upload());
    document.addEventListener("dragover", (event) => {
      event.preventDefault();
      picker.form.classList.add("over");
    });
    document.addEventListener("dragleave", () => picker.form.classList.remove("over"));
    document.addEventListener("drop", (event) => {
      event.preventDefault();
      picker.form.classList.remove("over");
      picker.files = event.dataTransfer.files;
      if (picker.files.length) upload();
    });
  }

  // While a job runs, fetches the page again and swaps the parts that change.
  async function follow() {
    while (byId("live")?.hasAttribute("data-live")) {
      await new Promise((resume) => setTimeout(resume, 500));
      const text = await fetch(location.href).then((reply) => reply.text(), () => null);
      if (text === null) continue;
      const fresh = new DOMParser().parseFromString(text, "text/html"), live = fresh.getElementById("live");
      if (!live) return location.reload();
      byId("live").toggleAttribute("data-live", live.hasAttribute("data-live"));
      for (const id of ["live", "failure"]) {
        const wanted = fresh.getElementById(id);
        if (byId(id).innerHTML !== wanted.innerHTML) byId(id).replaceChildren(...wanted.childNodes);
      }
    }
  }
  follow();
})();
