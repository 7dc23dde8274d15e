/** The Deno flag that starting a worker from a module still needs, if any. Never prompts. */
export function missingWorkerFlag(module: URL): string | undefined {
  const isLocal = module.protocol === "file:";
  const query = isLocal ? { name: "read", path: module } : { name: "import", host: module.host };
  if (Deno.permissions.querySync(query as Deno.PermissionDescriptor).state === "granted") {
    return undefined;
  }
  return isLocal ? "--allow-read" : `--allow-import=${module.host}`;
}

/** Starts a worker whose failure is reported to `onFailure`, and does not end the process. */
export function startWorker<Message>(
  module: URL,
  onMessage: (message: Message) => void,
  onFailure: (cause: string) => void,
): Worker {
  const worker = new Worker(module, { type: "module" });
  worker.onmessage = ({ data }) => onMessage(data);
  worker.onmessageerror = () => onFailure("a message could not be read");
  worker.onerror = (event) => {
    event.preventDefault();
    onFailure(event.message);
  };
  return worker;
}
