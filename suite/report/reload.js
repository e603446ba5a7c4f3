
// The page of a run that is going reloads when a newer one is written, and keeps the reader's place.

const LOOK_MILLISECONDS = 2000;
const PLACE = `eegtune ${location.pathname}`;
const cards = new Map(
  [...document.querySelectorAll("#verdict, article")].map((card) => [
    card.id || `${card.closest("section").id} ${card.querySelector("h3").firstChild.textContent}`,
    card,
  ]),
);

// By the first card in sight, since those above it may grow.
function keepPlace() {
  const [name, card] = [...cards].find(([, each]) => each.getBoundingClientRect().bottom > 0) ?? [];
  const tables = [...cards].map(([own, each]) => [
    own,
    each.querySelector("table.data")?.view,
    each.querySelector(".scroll")?.scrollLeft,
  ]);
  const top = card?.getBoundingClientRect().top;
  sessionStorage.setItem(PLACE, JSON.stringify({ name, top, y: scrollY, tables }));
  history.scrollRestoration = "manual";
}

function takePlace() {
  const place = JSON.parse(sessionStorage.getItem(PLACE));
  if (!place) return;
  sessionStorage.removeItem(PLACE);
  for (const [name, view, left] of place.tables) {
    const table = cards.get(name)?.querySelector("table.data");
    if (table?.view && view) table.view = view;
    if (table) table.parentElement.scrollLeft = left;
  }
  const card = place.y && cards.get(place.name);
  const back = () =>
    scrollTo({ top: card ? scrollY + card.getBoundingClientRect().top - place.top : place.y, behavior: "instant" });
  back();
  addEventListener("load", () => requestAnimationFrame(back)); // after the browser has gone to any #anchor
}

let lastTouched = 0;

// A page in a file cannot fetch another, but it can load a script. That file goes when the run ends.
function look(wasThere) {
  const script = make("script", { src: `${document.body.dataset.latest}?${Date.now()}` });
  script.onload = script.onerror = ({ type }) => {
    script.remove();
    const isThere = type === "load";
    const isStale = isThere ? window.latest !== document.body.dataset.stamp : wasThere;
    const isInUse = Date.now() - lastTouched < LOOK_MILLISECONDS || !getSelection().isCollapsed;
    if (isStale && !isInUse) {
      keepPlace();
      location.reload();
    } else if (isThere || wasThere) {
      setTimeout(look, LOOK_MILLISECONDS, true);
    }
  };
  document.head.append(script);
}

try {
  takePlace();
} catch {
  // The browser allows this page no storage.
}
if (document.body.dataset.stamp) {
  for (const event of ["keydown", "pointerdown", "wheel", "touchmove"]) {
    addEventListener(event, () => (lastTouched = Date.now()), { passive: true });
  }
  look(false);
}
