// Each call of a cipher leaves a buffer behind, and V8 lets tens of mebibytes of those pile up, and then makes a full
// collection. Collecting the young ones at once takes less time than that, and far less memory.

type Collect = (options: { type: 'minor' | 'major' }) => void;

let isAllowed = false;
let collect: Collect | undefined;

/** For our own processes. As a library we leave the collector of another's alone. */
export function allowCollecting(): void {
  isAllowed = true;
}

function collector(): Collect {
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  setFlagsFromString('--expose-gc');
  const found = process.getBuiltinModule('node:vm').runInNewContext('globalThis.gc') as Collect | undefined;
  // Under other flags than at the build, a new thread could not use the code cache.
  setFlagsFromString('--no-expose-gc');
  return found ?? (() => undefined);
}

export function collectYoung(): void {
  if (isAllowed) (collect ??= collector())({ type: 'minor' });
}

/** For a copy of a long message that is done with. It takes some milliseconds. */
export function collectAll(): void {
  if (isAllowed) (collect ??= collector())({ type: 'major' });
}
