// The words that mean something to the C parser, compilers' extensions included, and the role of each.
import { keywordsBy } from '../../abi/conventions';
import type { ConventionKeyword } from '../../types/ctype';
import type { Token } from '../source';
import { byWord } from '../word-table';

/** What a keyword does. The role of a convention's keyword is its `ConventionKeyword`. */
export type Role =
  | ConventionKeyword
  /** A word of one of C's own types, such as `unsigned`. */
  | 'basic'
  /** A tag follows it. */
  | 'tag'
  | 'const'
  | 'storage'
  | 'attribute'
  | 'alignas'
  | 'asm'
  | 'pointer-size'
  /** To Watcom's compiler it makes a pointer with a segment. Others ignore it. */
  | 'far'
  /** Watcom's word before `struct`. */
  | 'packed'
  /** Says nothing about calls or layout. */
  | 'ignored'
  /** Ignored, along with its arguments if it has any. */
  | 'annotation'
  | 'unsupported-convention'
  | 'unsupported-type'
  | 'c++';

/** Words that can never be a name. */
const RESERVED = new Map<string, Role>([
  ...keywordsBy((keyword) => keyword.reserved),
  ...byWord<Role>({
    'void char short int long float double signed unsigned __signed __signed__': 'basic',
    '__int8 __int16 __int32 __int64 _int64': 'basic',
    'struct union enum': 'tag',
    'const __const __const__': 'const',
    'typedef extern static register': 'storage',
    '__attribute__ __attribute __declspec _declspec': 'attribute',
    '_Alignas alignas': 'alignas',
    '__asm__ __asm': 'asm',
    '__ptr32 __ptr64 POINTER_32 POINTER_64': 'pointer-size',
    'volatile __volatile __volatile__ __restrict __restrict__ auto': 'ignored',
    'inline __inline __inline__ _inline __forceinline _Noreturn _Thread_local __thread __extension__': 'ignored',
    '__unaligned __w64 _far __near __sptr __uptr _Nullable _Nonnull _Null_unspecified': 'ignored',
    '__far __huge __far16': 'far',
    _Packed: 'packed',
    '__export _export __import': 'ignored',
    '__vectorcall __regcall __clrcall __fortran __interrupt': 'unsupported-convention',
    '_Complex __complex__ _Imaginary __int128 __int128_t __uint128_t _Float16 _Float128 __float128': 'unsupported-type',
    '_Atomic _BitInt __based __typeof__ __typeof __m64 __m128 __m128i __m128d __m256': 'unsupported-type',
  }),
]);

/** Words that C does not reserve. Where a name belongs, such a word is that name. */
const CONTEXTUAL = new Map<string, Role>([
  ...keywordsBy((keyword) => keyword.contextual),
  ...byWord<Role>({
    'CONST constexpr': 'const',
    asm: 'asm',
    'restrict IN OUT INOUT OPTIONAL FAR NEAR far near UNALIGNED FORCEINLINE EXTERN_C _CRTIMP __THROW __wur': 'ignored',
    'WINBASEAPI WINUSERAPI WINGDIAPI WINADVAPI NTSYSAPI DECLSPEC_IMPORT DECLSPEC_EXPORT DECLSPEC_NORETURN': 'ignored',
    'noexcept throw __nonnull': 'annotation',
    'class template namespace using virtual': 'c++',
  }),
]);

/** Microsoft's source annotations and glibc's. They all begin with an underscore. */
const ANNOTATIONS = [
  /^_([A-Z][a-z]\w*|COM_\w+)_$/, // _In_reads_, _COM_Outptr_
  /^__(in|out|inout|deref|drv|RPC_|field|ecount|bcount|attr|attribute)(_\w+)?$/, // __out_ecount, __attr_access
  /^__(reserved|success|checkReturn|nullterminated|callback|format_string)$/,
];

/** The words that set the access to the members of a C++ class. */
export const ACCESS_WORDS = ['public', 'protected', 'private'];

export function isReserved(word: string): boolean {
  return RESERVED.has(word);
}

/** Whether the token is a word that a declaration may give to something as its name. */
export function isIdentifier({ kind, text }: Token): boolean {
  return kind === 'name' && !isReserved(text);
}

function isAnnotation(word: string): boolean {
  return ANNOTATIONS.some((style) => style.test(word));
}

/** The role of a word, reserved or not, or undefined for an ordinary name. */
export function roleOf(word: string): Role | undefined {
  const role = RESERVED.get(word) ?? CONTEXTUAL.get(word);
  if (role !== undefined) return role;
  return word[0] === '_' && isAnnotation(word) ? 'annotation' : undefined;
}
