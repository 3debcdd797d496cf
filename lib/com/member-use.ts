// Reads the text around `object.Member` in a program, to see what the program is going to do with the member.
//
// This is no parser. It knows the ways in which people and compilers write a call, and takes all else for a value.

export type Use =
  /** `object.Cut()` or `object.Cut.async()`, with no arguments. */
  | 'bare call'
  /** Any other call, such as `object.Feed(3)` or `const cut = object.Cut; cut()`. */
  | 'call'
  /** `const it = object.Member`, and later only `it(1)`. That may be a method, or the value of a collection. */
  | 'later call'
  /** Asking whether it can be called: `typeof object.Cut === 'function'`, or `object.Cut && object.Cut()`. */
  | 'test'
  /** `object.Item.set(…)`. */
  | 'set'
  | 'value';

/** Whether the text has the member's name, computes it, or is the variable in `const { Cut } = object`. */
type Kind = 'named' | 'computed' | 'destructured';

/** It has no `kind` if the text is not seen to take the member. An assignment such as `+=` is not. */
export interface Reading {
  readonly kind?: Kind;
  readonly use: Use;
}

interface Span {
  readonly start: number;
  readonly end: number;
}

/** The text that takes the member from its object. */
interface Access extends Span {
  readonly kind: Kind;
  /** The text of the object. */
  readonly owner: string;
}

/** How many characters are looked at. A bundle may have megabytes in one string, which is too much for a pattern. */
const MOST_BEFORE = 1000;
const MOST_AFTER = 100_000;

const { raw } = String;

const LETTER = raw`[\w$#\u00aa-\ufefe]`;
const NAME = `(?<!${LETTER})${LETTER}+(?!${LETTER})`;
const COMMENT = raw`/\*(?:[^*]|\*(?!/))*\*/|//.*(?!.)`;
const STRING = raw`'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"`;
const GAP = raw`(?:\s|${COMMENT})*`;
const DOT = raw`${GAP}\??\.${GAP}`;
const PARENTHESES = raw`\((?:[^()]|\([^()]*\))*\)`;
/** Such as `this.books[0].Sheets(1)`. */
const CHAIN = raw`(?:${NAME}|${PARENTHESES})(?:\s*\??\.\s*${NAME}|${PARENTHESES}|\[[^[\]]*\])*`;
const NULLISH = raw`(?:null|undefined|void 0)`;
const EQUALS = raw`\s*[=!]==?\s*`;
const FUNCTION = raw`["'\x60]function["'\x60]`;

/** A pattern for the text that starts at a position, and one for the text that ends there. */
const ahead = (pattern: string): RegExp => new RegExp(pattern, 'y');
const behind = (pattern: string): RegExp => new RegExp(`(?<=(${pattern}))`, 'y');

/** V8's position for a member is at its name or its bracket, or at the dot before that. */
const UP_TO_KEY = ahead(raw`(?:\?\.|\.)?${GAP}`);
const WORD = ahead(NAME);
const OWNER = behind(raw`(${CHAIN})\s*(?:\?\.|\.)?\s*`);
const AFTER_DOT = behind(raw`(?<!\.)\.\s*`);
const REFLECT = behind(raw`\bReflect\.`);
const IN_PATTERN = behind(raw`[{,]\s*(?:(${NAME})\s*:\s*)?`);
const REST_OF_PATTERN = ahead(raw`\s*(?:,[^{}]*)?\}\s*=(?![=>])`);

/** Parentheses that only group, unlike those of a call or an `if`. Compilers put `0,` or a counter first. */
const GROUP_START = behind(raw`(?<=^|[;{}]${GAP}|[=>(,:?&|![]\s*|\b(?:return|await)\s*)\(\s*(?:(?:[^;()]|\(\))*,\s*)?`);
const GROUP_END = ahead(raw`${GAP}\)`);

const BARE_CALL = ahead(raw`(?:${DOT}async)?${GAP}\(${GAP}\)(?!\s*\{)`);
const CALL = ahead(raw`(?:${DOT}async)?${GAP}\(`);
const OPTIONAL_CALL = ahead(raw`(?:${DOT}async)?${GAP}\?\.${GAP}\(`);
const CALL_WITH_THIS = ahead(raw`${DOT}(?:call|apply|bind)${GAP}\(\s*(?:this|${NULLISH}|(${CHAIN}))\s*[,)]`);
const SET = ahead(raw`${DOT}set${GAP}\(`);

// Compilers for older JS write `a?.Cut?.()` as `(_b = a === null ? void 0 : a.Cut) === null ? void 0 : _b.call(a)`.
const OR_UNDEFINED = behind(raw`void 0\s*:\s*`);
const UP_TO_CALL = ahead(raw`\)[^;(),.]*(?=\.call\()`);
// And they write `a.Feed.async(...values)` as `(_a = a.Feed).async.apply(_a, values)`.
const ASYNC_OF_GROUP = ahead(raw`\)\.async\b`);

/** The first argument of these is a function. */
const TAKES_FUNCTION = behind(
  raw`(?:\bset(?:Timeout|Interval|Immediate)|\bpromisify|\bReflect\.apply|\.then|\.finally)\(\s*`,
);
const END_OF_ARGUMENT = ahead(raw`${GAP}[,)]`);

const TYPEOF = behind(raw`(${FUNCTION}${EQUALS})?\btypeof\s*`);
const IS_FUNCTION = ahead(EQUALS + FUNCTION);
const THEN = ahead(raw`\s*(?:&&|\?|\)\s*\{?)${GAP}(?:(?:return|await)\s+)*`);

const ASSIGNED_TO = behind(raw`(?<!\.\s*)(${NAME})\s*=\s*`);
const END_OF_VALUE = ahead(raw`(?:\.async)?${GAP}(?:(?=[;,)}])|$|(?<=\n\s*)(?=${LETTER}))`);
const NULL_TEST_AFTER = ahead(EQUALS + NULLISH);
const NULL_TEST_BEFORE = behind(NULLISH + EQUALS);
/** What may stand before a call in the next statement, and does nothing until that call is over. */
const NOTHING_BETWEEN = new RegExp(
  raw`^[;,]?${GAP}(?:(?:const|let|var|return|await)\s+|${NAME}\s*=\s*|(?!while\b|for\b)[\w$.]+\(\s*)*$`,
);

function matchAt(pattern: RegExp, text: string, position: number): RegExpExecArray | undefined {
  pattern.lastIndex = position;
  return pattern.exec(text) ?? undefined;
}

/** The brackets and names from `position` on, leaving out those in comments and strings. */
function* tokensFrom(text: string, position: number): Generator<{ token: string; start: number }> {
  const pattern = new RegExp(raw`${COMMENT}|${STRING}|([()[\]{}]|${NAME})`, 'g');
  pattern.lastIndex = position;
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    if (match[1]) yield { token: match[1], start: match.index };
  }
}

/** Where the first bracket after `position` is closed. */
function endOfBrackets(text: string, position: number): number {
  let depth = 0;
  for (const { token, start } of tokensFrom(text, position)) {
    if ('([{'.includes(token)) depth++;
    if (')]}'.includes(token) && --depth <= 0) return start + 1;
  }
  return text.length;
}

/** What `script` does with the member `key`, which V8 says it takes at `position`. */
export function readUse(script: string, position: number, key: string): Reading {
  const first = Math.max(0, position - MOST_BEFORE);
  const text = script.slice(first, position + MOST_AFTER);
  const access = accessAt(text, position - first, key);
  return access ? { kind: access.kind, use: useOfAccess(text, access) } : { use: 'value' };
}

function accessAt(text: string, position: number, key: string): Access | undefined {
  const at = position + matchAt(UP_TO_KEY, text, position)![0].length;
  const [, upToKey = '', owner = ''] = matchAt(OWNER, text, at) ?? [];
  const start = at - upToKey.length;
  if (text[at] === '[') return { kind: 'computed', start, end: endOfBrackets(text, at), owner };

  const word = matchAt(WORD, text, at)?.[0];
  if (word === undefined) return undefined;
  const end = at + word.length;
  if (word === 'get' && matchAt(REFLECT, text, at)) {
    return { kind: 'computed', start, end: endOfBrackets(text, end), owner };
  }

  const inPattern = matchAt(REST_OF_PATTERN, text, end) && matchAt(IN_PATTERN, text, at);
  if (inPattern) return (inPattern[2] ?? word) === key ? { kind: 'destructured', start: at, end, owner } : undefined;
  return word === key ? { kind: 'named', start, end, owner } : undefined;
}

function useOfAccess(text: string, access: Access): Use {
  if (access.kind === 'destructured') {
    const afterPattern = access.end + matchAt(REST_OF_PATTERN, text, access.end)![0].length;
    const value = matchAt(ahead(raw`\s*(${CHAIN})`), text, afterPattern);
    const name = text.slice(access.start, access.end);
    return value ? useOfVariable(text, name, afterPattern + value[0].length, value[1]) : 'value';
  }

  const { start, end, owner } = withGroups(text, access);
  if (matchAt(BARE_CALL, text, end)) return 'bare call';
  if (matchAt(CALL, text, end) || matchAt(OPTIONAL_CALL, text, end) || isCallWithThis(text, end, owner)) return 'call';
  if (matchAt(TAKES_FUNCTION, text, start) && matchAt(END_OF_ARGUMENT, text, end)) return 'call';
  if (isCompiledCall(text, { start, end }, owner)) return 'call';
  if (matchAt(SET, text, end)) return 'set';
  if (isTest(text, start, end)) return 'test';

  const variable = matchAt(ASSIGNED_TO, text, start)?.[2];
  const rest = variable && matchAt(END_OF_VALUE, text, end);
  return rest ? useOfVariable(text, variable, end + rest[0].length, owner) : 'value';
}

/** The access with any parentheses around it, as in `(object.Cut)()`. */
function withGroups(text: string, access: Access): Access {
  const after = matchAt(GROUP_END, text, access.end);
  const before = after && matchAt(GROUP_START, text, access.start);
  if (!before) return access;
  return withGroups(text, { ...access, start: access.start - before[1].length, end: access.end + after[0].length });
}

/** A server may have members named Call, Apply and Bind. Those of a function are given the owner, or nothing, as `this`. */
function isCallWithThis(text: string, position: number, owner: string): boolean {
  const match = matchAt(CALL_WITH_THIS, text, position);
  if (!match) return false;
  const self = match[1];
  // A compiler keeps the owner in a variable, as in `(_a = this.printer).Feed.apply(_a, values)`.
  return self === undefined || self === owner || owner.replaceAll(' ', '').includes(`(${self}=`);
}

function isCompiledCall(text: string, { start, end }: Span, owner: string): boolean {
  if (matchAt(ASYNC_OF_GROUP, text, end)) return matchAt(ASSIGNED_TO, text, start) !== undefined;
  const upToCall = matchAt(OR_UNDEFINED, text, start) && matchAt(UP_TO_CALL, text, end);
  return upToCall !== undefined && isCallWithThis(text, end + upToCall[0].length, owner);
}

function isTest(text: string, start: number, end: number): boolean {
  const typeOf = matchAt(TYPEOF, text, start);
  if (typeOf) return typeOf[2] !== undefined || matchAt(IS_FUNCTION, text, end) !== undefined;

  const then = matchAt(THEN, text, end);
  return then !== undefined && text.startsWith(`${text.slice(start, end)}(`, end + then[0].length);
}

/** Where a variable stands from `position` to the end of the block. */
function* mentionsOf(text: string, variable: string, position: number): Generator<Span> {
  let depth = 0;
  for (const { token, start } of tokensFrom(text, position)) {
    if (token === '{') depth++;
    if (token === '}' && --depth < 0) return;
    if (token === variable && !matchAt(AFTER_DOT, text, start)) yield { start, end: start + token.length };
  }
}

/** The member has been put in `variable` just before `position`. */
function useOfVariable(text: string, variable: string, position: number, owner: string): Use {
  const calls: Span[] = [];
  let isTested = false;
  for (const { start, end } of mentionsOf(text, variable, position)) {
    // A compiler writes `object.Cut?.()` as `(_a = object.Cut) === null || _a === void 0 ? void 0 : _a.call(object)`.
    if (calls.length === 0 && isCallWithThis(text, end, owner)) return 'call';
    if (matchAt(NULL_TEST_AFTER, text, end) || matchAt(NULL_TEST_BEFORE, text, start)) isTested = true;
    else if (matchAt(CALL, text, end)) calls.push({ start, end });
    else return 'value';
  }
  if (isTested || calls.length === 0) return 'value';

  // A collection must be read here, since the member may give another one by the time of the call.
  const isNoCollection = calls.some(({ end }) => matchAt(BARE_CALL, text, end));
  const isAtOnce = calls.length === 1 && NOTHING_BETWEEN.test(text.slice(position, calls[0].start));
  return isNoCollection || isAtOnce ? 'call' : 'later call';
}
