/** The thread that runs long HiGHS solves, which would otherwise block timers and aborts. */
import { loadHighs } from "./highs.ts";
import { HighsHost, type MilpRequest } from "./highs_host.ts";

const scope = self as unknown as Worker;
const host = loadHighs().then((highs) => new HighsHost(highs));

scope.onmessage = async ({ data }: MessageEvent<{ request: MilpRequest; stop: Int32Array }>) => {
  const reply = (await host).solve(
    data.request,
    (news) => scope.postMessage({ news }),
    () => Atomics.load(data.stop, 0) === 1,
  );
  scope.postMessage({ reply });
};
