// Repeats work that changes the picture. Without a graphics card a frame costs much CPU time; the
// pause then grows with it, so that the feed and the stop button keep most of the time.

const SMOOTH_MS = 50;
const LONGEST_PAUSE_MS = 2000;

const nextFrame = () => new Promise((resolve) => (document.hidden ? resolve() : (requestAnimationFrame(resolve), setTimeout(resolve, LONGEST_PAUSE_MS))));

export async function repeat(work, intervalMs) {
  for (;;) {
    const began = performance.now();
    try {
      work();
    } catch (error) {
      reportError(error);
    }
    await nextFrame();
    await nextFrame();
    const cost = performance.now() - began;
    const pause = document.hidden ? 500 : cost < SMOOTH_MS ? intervalMs - cost : Math.min(3 * cost, LONGEST_PAUSE_MS);
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
