// Keeps the page in step with the daemon, and says so when it is not.
(() => {
  "use strict";

  const silenceMs = 12000; // the daemon sends something at least every 5 s
  const graceMs = 3000; // a reconnection this quick is not worth a notice
  const byId = (id) => document.getElementById(id);

  let source = null;
  let connectedAt = 0;
  let heardAt = Date.now();
  let stateAt = heardAt;
  let lostAt = null;
  let stalled = false;

  // Changes a node's children in place, which keeps the focus, a selection and running animations.
  function morph(node, wanted) {
    const wantedChildren = [...wanted.childNodes];
    wantedChildren.forEach((want, i) => {
      const have = node.childNodes[i];
      if (!have) node.append(want);
      else if (have.nodeName !== want.nodeName) have.replaceWith(want);
      else if (have.nodeType !== Node.ELEMENT_NODE) have.data === want.data || (have.data = want.data);
      else {
        for (const name of have.getAttributeNames()) want.hasAttribute(name) || have.removeAttribute(name);
        for (const { name, value } of want.attributes) have.getAttribute(name) === value || have.setAttribute(name, value);
        morph(have, want);
      }
    });
    while (node.childNodes.length > wantedChildren.length) node.lastChild.remove();
  }

  function receive(event) {
    const update = JSON.parse(event.data);
    if (update.boot !== document.body.dataset.boot) return location.reload();
    heardAt = Date.now();
    stateAt = heardAt - 1000 * update.age_seconds;
    stalled = update.stalled;
    lostAt = null;
    for (const [id, html] of Object.entries(update.parts)) {
      morph(byId(id), Object.assign(document.createElement("template"), { innerHTML: html }).content);
      byId("starting").hidden = true;
      document.querySelector("main").hidden = false;
    }
    document.dispatchEvent(new Event("redrawn"));
    showFreshness();
  }

  function ago(since) {
    const minutes = Math.floor((Date.now() - since) / 60000);
    if (minutes < 1) return "less than a minute";
    return minutes < 120 ? `${minutes} min` : `${Math.floor(minutes / 60)} hours`;
  }

  function showFreshness() {
    const now = Date.now();
    const lost = lostAt === null ? now - heardAt > silenceMs : now - lostAt > graceMs;
    let notice = "";
    if (lost) notice = "peakhold does not answer; trying again.";
    else if (stalled) notice = "peakhold answers, but its control loop has stopped; see its log.";
    if (notice) notice += ` These figures are ${ago(stateAt)} old.`;
    if (byId("stale").textContent !== notice) byId("stale").textContent = notice;
    byId("stale").hidden = !notice;
    byId("link").textContent = notice ? "Stale" : "Live";
    document.body.dataset.link = notice ? "stale" : "live";
  }

  // A browser allows six connections to a host, so a hidden page gives up its own.
  function connect() {
    source?.close();
    if (document.hidden) return;
    connectedAt = Date.now();
    source = new EventSource("events");
    source.onmessage = receive;
    source.onerror = () => (lostAt ??= Date.now());
  }

  // A browser does not retry after a refusal, nor notice a link that has silently died.
  setInterval(() => {
    if (document.hidden) return;
    if (Date.now() - Math.max(heardAt, connectedAt) > silenceMs) connect();
    showFreshness();
  }, 1000);
  document.addEventListener("visibilitychange", () => {
    lostAt ??= Date.now();
    connect();
  });
  connect();
})();
