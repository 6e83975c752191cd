// Sends the owner's orders. The token stays in its field: the page stores it nowhere.
(() => {
  "use strict";

  const tokenField = document.getElementById("token");

  async function send(name, payload) {
    const token = (document.body.dataset.token ?? tokenField?.value ?? "").trim();
    if (tokenField && !/^[!-~]+$/.test(token)) {
      tokenField.focus();
      return "Enter the token first.";
    }
    try {
      const reply = await fetch(`api/set/${name}`, {
        method: "POST", body: payload, headers: token ? { Authorization: `Bearer ${token}` } : {}, signal: AbortSignal.timeout(10000),
      });
      if (reply.status === 401) return tokenField ? "That is not the token." : "Log in again, under Settings.";
      return reply.ok ? "" : (await reply.json()).error;
    } catch {
      return "peakhold did not answer, so it may not have taken the order.";
    }
  }

  document.addEventListener("submit", async (event) => {
    event.preventDefault();
    const form = event.target, outcome = form.querySelector("output");
    if (!form.dataset.order) return;
    const payload = event.submitter?.name === "withdraw"
      ? "off"
      : form.dataset.payload.replace(/{(\w+)}/g, (_, field) => form.querySelector(`[name=${field}]`).value);
    outcome.value = "";
    outcome.value = await send(form.dataset.order, payload);
  });
})();
