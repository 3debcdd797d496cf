// Tells which language some declarations are in.
import type { Language } from './declare-options';

const EXTENSIONS: readonly (readonly [Language, RegExp])[] = [
  ['c', /\.(h|hh|hpp|hxx|c|cc|cpp)$/i],
  ['pascal', /\.(pas|pp|dpr|lpr)$/i],
  ['csharp', /\.cs$/i],
  ['vb', /\.(bas|cls|frm|ctl|vba?)$/i],
];

/** What starts a line in one language and in no other. */
const SIGNS: readonly (readonly [Language, RegExp])[] = [
  [
    'csharp',
    /^[ \t]*(using (static )?System\b|\[ ?(System[\w.]*\.)?(DllImport|LibraryImport|StructLayout|UnmanagedFunctionPointer)\b|public (static |unsafe )*(extern|delegate|struct|enum|const|class) )/m,
  ],
  ['c', /^[ \t]*(#[ \t]*(include|define|ifn?def|pragma)|typedef|extern)\b/m],
  [
    'vb',
    /^[ \t]*((public |private |friend )?declare +(ptrsafe |auto |ansi |unicode )?(function|sub) |attribute vb_|option explicit|end (type|enum|structure)\b|imports system|(public|private|global) const \w)/im,
  ],
  [
    'pascal',
    /^[ \t]*((unit|library) +[\w.]+ *;|procedure( +\w+ *[(;]| *\()|function( +\w+)? *(:|\([^()]*\) *:)|(type\s+)?\w+ *= *(packed +)?(record|function|procedure)\b|const\s+\w+ *= *[$'])/im,
  ],
];
const MAY_NOT_BE_C =
  /import|using|public|layout|declare|attribute v|end |unit |library |procedure|function|record|option|const\s+\w+ *=/i;
const SNIFFED = 1 << 18;

/** The file's extension decides, and otherwise the text. */
export function languageOf(text: string, file = ''): Language {
  const named = EXTENSIONS.find(([, pattern]) => pattern.test(file));
  if (named || !MAY_NOT_BE_C.test(text)) return named?.[0] ?? 'c';
  // A C header may show, in a comment, how to declare its functions elsewhere.
  const bare = text.slice(0, SNIFFED).replace(/\/\*[^]*?(\*\/|$)/g, '');
  return SIGNS.find(([, pattern]) => pattern.test(bare))?.[0] ?? 'c';
}
