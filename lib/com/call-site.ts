// Tells `object.Cut()` from `object.Cut`, by looking at the line of JS that is running.
//
// VBScript gives a server the name and the arguments at once. JS first asks the proxy for the member, and only then calls
// what it got. Where no type library says that the member is a method, to ask the server would be to run it: MFC, for
// one, runs a method that is read as a property. Only the program's own text says what is to come.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

/** What the program does with a member: calls it, perhaps by `.async(…)`, calls its `set`, or takes it as a value. */
export type Use = 'call' | 'set' | 'value';

/** What is used of V8's CallSite. The hash is the SHA-256 of the script's text. The first Node 18 does not give it. */
interface Site {
  getFileName(): string | null | undefined;
  getPosition(): number;
  getScriptHash?(): string;
}

/** Spaces and comments. */
const GAP = String.raw`(?:\s|/\*(?:[^*]|\*(?!/))*\*/|//.*(?!.))*`;
/** V8's position for a member is at its name or its bracket, or at the dot before that. */
const BEFORE_KEY = new RegExp(String.raw`(?:\?\.|\.)?${GAP}`, 'y');
const AFTER_KEY = new RegExp(
  String.raw`${GAP}(?:\??\.${GAP}(?:async|call|apply|bind|(set))${GAP})?(?:\?\.${GAP})?\(`,
  'y',
);

const BYTE_ORDER_MARK = /^\uFEFF/;

/** The text of each script that has been looked at, by its hash. It is undefined if it could not be had. */
const scripts = new Map<string, string | undefined>();

/** `trap` is the function that V8 has called for the member `key`. Gives undefined if the text is not to be had. */
export function useOf(key: string, trap: (...values: never[]) => unknown): Use | undefined {
  const site = callerOf(trap);
  const text = site && scriptOf(site);
  if (text === undefined) return undefined;

  // A call always has its position at the member. An assignment such as `+=` has it at the start.
  const end = endOfKey(text, site!.getPosition(), key);
  if (end === undefined) return 'value';

  AFTER_KEY.lastIndex = end;
  const match = AFTER_KEY.exec(text);
  if (match === null) return 'value';
  return match[1] === undefined ? 'call' : 'set';
}

function callerOf(trap: (...values: never[]) => unknown): Site | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  // Reflect.set does not throw where the program has frozen Error.
  Reflect.set(Error, 'prepareStackTrace', (_: Error, sites: unknown[]) => sites);
  Reflect.set(Error, 'stackTraceLimit', 1);
  try {
    const holder: { stack?: unknown } = {};
    Error.captureStackTrace(holder, trap);
    return Array.isArray(holder.stack) ? holder.stack[0] : undefined;
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

/** Where the name or the brackets of the member end. Gives undefined if it is not what is at `position`. */
function endOfKey(text: string, position: number, key: string): number | undefined {
  BEFORE_KEY.lastIndex = position;
  const start = position + (BEFORE_KEY.exec(text)?.[0].length ?? 0);
  if (text.startsWith(key, start)) return start + key.length;
  if (text[start] !== '[') return undefined;

  let depth = 0;
  for (let at = start; at < text.length; at++) {
    if (text[at] === '[') depth++;
    if (text[at] === ']') depth--;
    if (depth === 0) return at + 1;
  }
  return undefined;
}

function scriptOf(site: Site): string | undefined {
  const file = site.getFileName();
  const hash = site.getScriptHash?.();
  const key = hash || file;
  if (!key) return undefined;

  if (!scripts.has(key)) scripts.set(key, fromFile(file, hash) ?? fromInspector(hash));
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
  if (!hash) return undefined;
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
