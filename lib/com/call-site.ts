// Finds the line of JS that is running, so that `object.Cut()` can be told from `object.Cut`.
//
// VBScript gives a server the name and the arguments at once. JS first asks the proxy for the member, and only then calls
// what it got. Where no type library says that the member is a method, to ask the server would be to run it: MFC, for
// one, runs a method that is read as a property. Only the program's own text says what is to come.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { readUse, type Reading, type Use } from './member-use';

/** What is used of V8's CallSite. The hash is the SHA-256 of the script's text. The first Node 18 does not give it. */
interface Site {
  getFileName(): string | null | undefined;
  getFunctionName(): string | null;
  getPosition(): number;
  getScriptHash?(): string;
}

type Trap = (...values: never[]) => unknown;

interface Script {
  readonly text: string;
  /** By position and key. */
  readonly readings: Map<string, Reading>;
}

const BYTE_ORDER_MARK = /^\uFEFF/;

/** Enough for a few proxies around one object. */
const MOST_FRAMES = 10;

/** Each script that has been looked at, by its hash. It is undefined if its text could not be had. */
const scripts = new Map<string, Script | undefined>();

/** `trap` is the function that V8 has called for the member `key`. Gives undefined if the text is not to be had. */
export function useOf(key: string, trap: Trap): Use | undefined {
  const [site] = callersOf(trap, 1);
  if (site?.getFunctionName() !== 'get') return site && readingAt(site, key)?.use;

  // That may be Reflect.get, which has no text, or the trap of another proxy, which only passes the member on.
  let found: Reading | undefined;
  for (const caller of callersOf(trap, MOST_FRAMES)) {
    const reading = readingAt(caller, key);
    if (reading?.kind) found = reading;
    const passesOn = caller.getFunctionName() === 'get' && (reading === undefined || reading.kind === 'computed');
    if (!passesOn) return (found ?? reading)?.use;
  }
  return found?.use;
}

function callersOf(trap: Trap, count: number): Site[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  // Reflect.set does not throw where the program has frozen Error.
  Reflect.set(Error, 'prepareStackTrace', (_: Error, sites: unknown[]) => sites);
  Reflect.set(Error, 'stackTraceLimit', count);
  try {
    const holder: { stack?: unknown } = {};
    Error.captureStackTrace(holder, trap);
    return Array.isArray(holder.stack) ? holder.stack : [];
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

function readingAt(site: Site, key: string): Reading | undefined {
  const script = scriptOf(site);
  if (script === undefined) return undefined;

  const { text, readings } = script;
  const position = site.getPosition();
  const id = `${position} ${key}`;
  if (!readings.has(id)) readings.set(id, readUse(text, position, key));
  return readings.get(id);
}

function scriptOf(site: Site): Script | undefined {
  const file = site.getFileName();
  const hash = site.getScriptHash?.();
  const key = hash || file;
  if (!key) return undefined;

  if (!scripts.has(key)) {
    const text = fromFile(file, hash) ?? fromInspector(hash);
    scripts.set(key, text === undefined ? undefined : { text, readings: new Map() });
  }
  return scripts.get(key);
}

/** The file's text, if that is what is running. It is not if a tool such as ts-node or jest has compiled it. */
function fromFile(file: string | null | undefined, hash: string | undefined): string | undefined {
  if (!file) return undefined;
  try {
    const text = readFileSync(file.startsWith('file:') ? fileURLToPath(file) : file, 'utf8');
    const isRunning = (version: string): boolean =>
      !hash || createHash('sha256').update(version).digest('hex') === hash;
    return [text, text.replace(BYTE_ORDER_MARK, '')].find(isRunning);
  } catch {
    return undefined;
  }
}

/** V8 has the text of every script, and gives it to a debugger. This session is within the process, and opens no port. */
function fromInspector(hash: string | undefined): string | undefined {
  // The process of an Electron window has Chromium's inspector in place of Node's, and to connect can abort it.
  const isInWindow = ['renderer', 'worker'].includes(Reflect.get(process, 'type'));
  if (!hash || isInWindow) return undefined;

  let text: string | undefined;
  try {
    // Some builds of Node throw when the inspector is loaded. webpack warns of a plain call of createRequire.
    const load: NodeJS.Require = Reflect.apply(createRequire, undefined, [process.execPath]);
    const inspector: typeof import('node:inspector') = load('node:inspector');
    const session = new inspector.Session();
    session.connect();

    let scriptId = '';
    session.on('Debugger.scriptParsed', ({ params }) => {
      if (params.hash === hash) scriptId = params.scriptId;
    });
    // Within a process, each answer comes before `post` returns.
    session.post('Debugger.enable');
    session.post('Debugger.getScriptSource', { scriptId }, (error, answer) => {
      if (!error) text = answer.scriptSource;
    });
    session.disconnect();
  } catch {
    return undefined;
  }
  return text;
}
