// Shows a chart's values under the pointer, a finger or the arrow keys.
(() => {
  "use strict";

  const make = (tag, className, text) =>
    Object.assign(document.createElement(tag), { className, textContent: text ?? "" });

  // These two live outside the charts, so that a chart can be redrawn beneath them.
  const cursor = make("div", "cursor");
  const tip = make("div", "tip");
  tip.setAttribute("role", "status");
  cursor.hidden = tip.hidden = true;
  document.body.append(cursor, tip);

  let shown = null; // {plot, column, row}
  let parsed = {};

  function readout(plot) {
    const text = plot.dataset.readout;
    if (parsed.text !== text) parsed = { text, data: JSON.parse(text) };
    return parsed.data;
  }

  function nearest(stops, share) {
    let best = 0;
    stops.forEach(([at], i) => {
      if (Math.abs(at - share) < Math.abs(stops[best][0] - share)) best = i;
    });
    return best;
  }

  const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

  function hide() {
    shown = null;
    cursor.hidden = tip.hidden = true;
  }

  function show(plot, column, row) {
    const { columns, rows, series } = readout(plot);
    if (!plot.isConnected || !columns.length) return hide();
    column = clamp(column, 0, columns.length - 1);
    row = clamp(row, 0, rows.length - 1);
    shown = { plot, column, row };

    const title = [columns[column][1], rows[row]?.[1]].filter(Boolean).join(" · ");
    tip.replaceChildren(make("strong", "", title));
    for (const { class: colour, name, values } of series) {
      const value = values[column * Math.max(rows.length, 1) + row];
      if (!value) continue;
      const line = make("div", "");
      line.append(make("i", `swatch ${colour || "blank"}`), make("span", "", `${name} `), make("b", "", value));
      tip.append(line);
    }
    place(plot.getBoundingClientRect(), columns[column][0], rows[row]?.[0]);
  }

  // The tip goes beside the cursor, or above the chart where a finger would cover it.
  function place(box, across, up) {
    const isMap = up !== undefined;
    const x = box.left + across * box.width;
    const y = isMap ? box.bottom - up * box.height : box.top;
    cursor.hidden = tip.hidden = false;
    cursor.classList.toggle("ring", isMap);
    Object.assign(cursor.style, {
      left: `${x + scrollX}px`, top: `${y + scrollY}px`, height: isMap ? "" : `${box.height}px`,
    });

    const gap = 14, { offsetWidth: width, offsetHeight: height } = tip;
    const pageWidth = document.documentElement.clientWidth;
    const narrow = box.width < 2 * (width + gap);
    let left = x + gap + width > box.right ? x - gap - width : x + gap;
    if (narrow) left = x - width / 2;
    const top = narrow ? y - height - gap : y - (isMap ? height / 2 : 0);
    tip.style.left = `${clamp(left, 6, pageWidth - width - 6) + scrollX}px`;
    tip.style.top = `${Math.max(top, 6) + scrollY}px`;
  }

  const plotOf = (event) => event.target.closest?.(".plot");

  function point(event) {
    const plot = plotOf(event);
    if (!plot) return hide();
    const box = plot.getBoundingClientRect();
    const { columns, rows } = readout(plot);
    show(plot, nearest(columns, (event.clientX - box.left) / box.width),
      nearest(rows, (box.bottom - event.clientY) / box.height));
  }

  function enter(plot) {
    const { start, rows } = readout(plot);
    if (shown?.plot !== plot) show(plot, start, rows.length >> 1);
  }

  const moves = {
    ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1],
    PageUp: [-10, 0], PageDown: [10, 0], Home: [-Infinity, 0], End: [Infinity, 0],
  };

  function press(event) {
    const plot = plotOf(event), move = moves[event.key];
    if (event.key === "Escape") return hide();
    if (!plot || !move || event.altKey || event.metaKey) return;
    if (move[1] && !readout(plot).rows.length) return; // the page may scroll
    event.preventDefault();
    enter(plot);
    if (shown) show(plot, shown.column + move[0], shown.row + move[1]);
  }

  document.addEventListener("pointermove", point);
  document.addEventListener("pointerdown", point);
  document.addEventListener("pointercancel", hide);
  document.addEventListener("keydown", press);
  document.addEventListener("focusin", (event) => plotOf(event) && enter(plotOf(event)));
  document.addEventListener("focusout", (event) => event.target === shown?.plot && hide());
  document.addEventListener("redrawn", () => shown && show(shown.plot, shown.column, shown.row));
  addEventListener("resize", hide);
})();
