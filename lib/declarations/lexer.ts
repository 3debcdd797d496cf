// Splits C text into tokens, for the preprocessor and the parser.
import { LIMITS, limitAt, type Source, type Token } from './source';

const OPERATOR = /\.\.\.|<<=?|>>=?|->|##|::|&&|\|\||\+\+|--|[-+*/%&|^<>=!]=/y;
const NUMBER = /\.?\d(?:[eEpP][-+]|[\w.]|'(?=\w))*/y;
const LONGEST_NUMBER = 1000;
const GARBLED_LITERAL = "A string here is not UTF-8: pass the file's bytes, and its code page as 'encoding'";
const STRING_PREFIXES = ['L', 'u', 'U', 'u8'];
const [NEWLINE, QUOTE, APOSTROPHE, STAR, DOT, SLASH, BACKSLASH] = Array.from('\n"\'*./\\', (c) => c.charCodeAt(0));

/**
 * White space, and what editors and PDFs leave behind: no-break and zero-width spaces, a byte-order mark, NUL and
 * Ctrl-Z.
 */
function isSpace(code: number): boolean {
  if (code < 0x80) return code === 32 || (code >= 9 && code <= 13) || code === 0 || code === 26;
  if ((code >= 0x2000 && code <= 0x200f) || (code >= 0x2028 && code <= 0x202f)) return true;
  return code === 0xa0 || code === 0xad || code === 0x205f || code === 0x2060 || code === 0x3000 || code === 0xfeff;
}

function isDigit(code: number): boolean {
  return code >= 48 && code <= 57;
}

function isLetter(code: number, source: Source): boolean {
  if (code < 0x80) return ((code | 32) >= 97 && (code | 32) <= 122) || code === 95 || code === 36;
  return !source.undecoded && ((code >= 0xc0 && code < 0x2000) || (code >= 0x3040 && code < 0xfe00));
}

function isGarbled(literal: string, source: Source): boolean {
  return source.undecoded ? /[\x80-\xff]/.test(literal) : literal.includes('\ufffd');
}

function endOfLine(text: string, from: number): number {
  const end = text.indexOf('\n', from);
  return end < 0 ? text.length : end;
}

/** The index after the quote that closes the one at `start`, or -1 if its line has none. */
function endOfQuoted(text: string, start: number): number {
  const quote = text.charCodeAt(start);
  for (let at = start + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === quote) return at + 1;
    if (code === NEWLINE) break;
    if (code === BACKSLASH && text.charCodeAt(at + 1) !== NEWLINE) at++;
  }
  return -1;
}

/** Ligatures, full-width punctuation and the one-character ellipsis, as pasted from a document, become ASCII. */
function plain(text: string): string {
  const normal = text.normalize('NFKC');
  return /^[!-~]+$/.test(normal) ? normal : text;
}

/** Splits C text into tokens, the last of which is an `end`. It never fails on what a skipped `#if` may hold. */
export function tokenize(source: Source): Token[] {
  const { text } = source;
  const tokens: Token[] = [];
  let at = 0;
  let startsLine = true;
  let spaced = false;
  // Remembering an unclosed quote saves searching the same line for each of its successors.
  const unclosedUntil = { string: 0, char: 0 };

  function add(kind: Token['kind'], end: number, spelling = text.slice(at, end)): void {
    if (tokens.length > LIMITS.tokens) throw limitAt({ source, offset: at }, 'Too many tokens', LIMITS.tokens);
    tokens.push({ kind, text: spelling, source, offset: at, startsLine, spaced });
    startsLine = spaced = false;
    at = end;
  }

  function addQuoted(quoteAt: number): boolean {
    const code = text.charCodeAt(quoteAt);
    if (code !== QUOTE && code !== APOSTROPHE) return false;
    const kind = code === QUOTE ? 'string' : 'char';
    if (quoteAt < unclosedUntil[kind]) return false;
    const end = endOfQuoted(text, quoteAt);
    if (end < 0) unclosedUntil[kind] = endOfLine(text, quoteAt);
    else if (isGarbled(text.slice(at, end), source)) add('invalid', end, GARBLED_LITERAL);
    else add(kind, end);
    return end >= 0;
  }

  function addName(): void {
    let end = at;
    let seen = 0;
    for (let code; isLetter((code = text.charCodeAt(end)), source) || isDigit(code); end++) seen |= code;
    const name = text.slice(at, end);
    if (name.length <= 2 && STRING_PREFIXES.includes(name) && addQuoted(end)) return;
    add('name', end, seen < 0x80 ? name : plain(name));
  }

  while (at < text.length) {
    const code = text.charCodeAt(at);
    const following = text.charCodeAt(at + 1);
    if (isSpace(code)) {
      startsLine ||= code === NEWLINE;
      spaced = true;
      at++;
    } else if (isLetter(code, source)) {
      addName();
    } else if (code === SLASH && following === SLASH) {
      at = endOfLine(text, at);
    } else if (code === SLASH && following === STAR) {
      const end = text.indexOf('*/', at + 2);
      if (end < 0) add('invalid', text.length, "This comment has no closing '*/'");
      else at = end + 2;
      spaced = true;
    } else if (isDigit(code) || (code === DOT && isDigit(following))) {
      NUMBER.lastIndex = 0;
      NUMBER.test(text.slice(at, at + LONGEST_NUMBER));
      add('number', at + NUMBER.lastIndex);
    } else if (code >= 0x80) {
      add('punctuator', at + 1, source.undecoded ? text[at] : plain(text[at]));
    } else if (!addQuoted(at)) {
      OPERATOR.lastIndex = at;
      add('punctuator', OPERATOR.test(text) ? OPERATOR.lastIndex : at + 1);
    }
  }
  startsLine = true;
  add('end', at);
  return tokens;
}
