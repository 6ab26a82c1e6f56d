// Pointing at a chart shows the nearest run's figure, with a link to its report.
for (const bench of document.querySelectorAll(".bench")) {
  const rows = [...bench.querySelectorAll(".runs tbody tr")].reverse();
  for (const chart of bench.querySelectorAll(".trend")) {
    const readings = chart.dataset.readings.split(" ");
    const measured = [...readings.keys()].filter((place) => readings[place]);
    const field = chart.querySelector(".field");
    const cursor = field.querySelector("b");
    const caption = chart.querySelector("figcaption");
    const dates = [...caption.childNodes];
    const link = document.createElement("a");
    const show = (event) => {
      const box = field.getBoundingClientRect();
      const at = ((event.clientX - box.left) / box.width) * (rows.length - 1);
      const place = measured.reduce((best, next) => (Math.abs(next - at) < Math.abs(best - at) ? next : best));
      const [started, , firmware] = rows[place].cells;
      link.href = started.firstChild.href;
      link.textContent = `${started.textContent.slice(5)} · ${firmware.textContent.slice(0, 10)}`;
      caption.replaceChildren(`${readings[place]} ${chart.dataset.unit}`, link);
      cursor.style.left = `${rows.length > 1 ? (100 * place) / (rows.length - 1) : 50}%`;
      cursor.hidden = false;
    };
    field.addEventListener("pointermove", show);
    field.addEventListener("pointerdown", show);
    // A finger cannot hover, so its tap only shows the link.
    field.addEventListener("pointerup", (event) => event.pointerType === "mouse" && !event.button && link.click());
    chart.addEventListener("pointerleave", (event) => {
      if (event.pointerType !== "mouse") return;
      caption.replaceChildren(...dates);
      cursor.hidden = true;
    });
  }
}
