// An SDK that is meant for GetProcAddress declares each export only as a typedef, such as `pOpen` or `PFN_Open`.
import type { Names } from '../name-table';

const PREFIX =
  /^(?:[Ll]?[Pp][Ff][Nn]?(?:_|(?=[A-Z]))|[Ll]?[Pp]_|l?p(?=[A-Z])|[Ff][NnPp]_|f[np](?=[A-Z])|(?:[Ff]unc|FUNC|[Tt]ype|[Tt])_|_)/;
const SUFFIX = /(?:_t|_?(?:Func|FUNC|Proc|PROC|Ptr|PTR|Fn|Type)|_(?:func|proc|ptr|fn|type))$/;

/** The names that a typedef may stand for, the likeliest first. */
function readingsOf(typedef: string): string[] {
  const readings = [
    typedef.replace(PREFIX, ''),
    typedef.replace(SUFFIX, ''),
    typedef.replace(PREFIX, '').replace(SUFFIX, ''),
    typedef.replace(/^(l?p|t)/i, ''),
  ];
  return readings.filter((reading) => reading !== typedef && /^[A-Za-z]/.test(reading));
}

function functionTypedefs(names: Names): string[] {
  return names.namesOf('typedef').filter((name) => {
    const { type } = names.type(name)!;
    return (type.kind === 'pointer' ? type.target : type).kind === 'function';
  });
}

/** The one typedef that stands for the export of this name. */
export function typedefFor(exported: string, names: Names): string | undefined {
  const fitting = functionTypedefs(names).filter((typedef) =>
    readingsOf(typedef).some((reading) => reading.toLowerCase() === exported.toLowerCase()),
  );
  return fitting.length === 1 ? fitting[0] : undefined;
}

/** The exports that typedefs seem to stand for. A typedef that another declaration uses is the type of a callback. */
export function likelyExports(names: Names, uses: ReadonlyMap<string, number>): string[] {
  const unused = functionTypedefs(names).filter(
    (typedef) => uses.get(typedef) === 1 && (PREFIX.test(typedef) || SUFFIX.test(typedef)),
  );
  return unused.flatMap((typedef) => readingsOf(typedef).slice(0, 1)).filter((name) => !names.entries.has(name));
}
