// Tells VB.NET from VB6 and VBA, and refuses it. There `Integer` and `Long` are twice as wide, and parameters are ByVal
// unless they say otherwise.
import { errorAt, type Source, type Token } from '../source';

/** What only VB.NET has. Each pattern here is tried on a statement in lower case, with one space between its tokens. */
const SIGNS_OF_DOT_NET = [
  /^imports /,
  /^option strict/,
  /^end (class|module|structure|namespace)/,
  /^< (\w+ \. )*(dllimport|structlayout)/,
  /^(\w+ )*delegate (function|sub) /,
  /^(\w+ )*declare (auto|ansi|unicode) /,
  /^(\w+ )*declare .*< marshalas/,
];

const DECLARE = /^(\w+ )*declare /;
/** VB6 has none of these types, but a program may declare its own with such a name. */
const DOT_NET_TYPE = / as (?:system \. )?(intptr|short|ushort|uinteger|ulong|u?int\d\d|stringbuilder)\b/g;
const OWN_TYPE = /^(?:\w+ )?(?:type|enum) (\w+)/;

/** Only VB6 and VBA write these. */
const SIGN_OF_VB6 = /^attribute vb_|^end type|^(\w+ )*declare ptrsafe /;
const VB6_FILE = /\.(bas|cls|frm|ctl)$/i;

/** Only so many tokens of a statement are searched. */
const TOKENS_SEARCHED = 200;

export interface SplitText {
  readonly source: Source;
  readonly statements: readonly Token[][];
}

function lineOf(statement: readonly Token[]): string {
  const words = statement.slice(0, TOKENS_SEARCHED).map(({ text }) => text.toLowerCase());
  return words.join(' ');
}

/** `isDeclared` says whether an earlier text has declared a type, whose name is in lower case. */
export function refuseDotNet(texts: readonly SplitText[], isDeclared: (type: string) => boolean): void {
  const linesOfTexts = texts.map(({ statements }) => statements.map(lineOf));
  const ownTypes = new Set(linesOfTexts.flat().map((line) => OWN_TYPE.exec(line)?.[1]));
  const usesDotNetType = (line: string): boolean =>
    DECLARE.test(line) && [...line.matchAll(DOT_NET_TYPE)].some(([, type]) => !ownTypes.has(type) && !isDeclared(type));

  texts.forEach(({ source, statements }, index) => {
    const lines = linesOfTexts[index];
    const file = source.file ?? '';
    const isVb6 = VB6_FILE.test(file) || lines.some((line) => SIGN_OF_VB6.test(line));
    const telltale = lines.findIndex(
      (line) => SIGNS_OF_DOT_NET.some((sign) => sign.test(line)) || (!isVb6 && usesDotNetType(line)),
    );
    if (telltale < 0 && !/\.vb$/i.test(file)) return;
    throw errorAt(
      statements[telltale]?.[0] ?? { source, offset: 0 },
      'This is VB.NET, which is not read: its Integer and Long are wider than those of VB6 and VBA. Use the C# or C declarations',
    );
  });
}
