// A worker's map is a picture of one instant, so it says which.

const AGE_INTERVAL_MS = 10_000;

function showLive({ seq, readAt }) {
  const time = new Date(readAt);
  const shown = time.toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "long" });
  byId("live").hidden = false;
  byId("live-seq").textContent = amount(seq);
  Object.assign(byId("live-time"), { dateTime: readAt, textContent: shown });
  const showAge = () => {
    const minutes = Math.floor((Date.now() - time) / 60_000);
    const age = minutes < 120 ? counted(minutes, "minute") : counted(Math.floor(minutes / 60), "hour");
    byId("live-age").textContent = minutes < 1 ? "just now" : `${age} ago`;
  };
  showAge();
  setInterval(showAge, AGE_INTERVAL_MS);
  byId("refresh").onclick = () => location.reload();
}
