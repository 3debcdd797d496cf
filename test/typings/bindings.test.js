'use strict';
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { inFolder } = require('../declarations/support');
const { built } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { root, typeErrors } = require('./support');

const node = (cwd, ...args) => spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
const bindings = (cwd, ...args) => node(cwd, path.join(root, 'dist/cli/main.js'), 'bindings', ...args);

/** Names and text that would break, or take over, a module that quoted them carelessly. */
const AWKWARD_HEADER = String.raw`
#define __proto__ 1
#define QUOTED "'\"\\ ${'`${process.exit(9)}`'} */ \n\u2028"
#define HUGE 18446744073709551615u
#define magnitude abs
typedef struct { int quot, rem; } Functions;
typedef struct { int class; union { const char *text; long long new; }; char name[4]; int rest[]; } string;
struct callconv { struct callconv *next; string *Bytes; };
Functions div(int this, int function);
int abs(int);
int constructor(struct callconv *arguments, void (*)(string *, const char *));
int left_out(mystery);
`;

const PROGRAM = `
import { load, type Pointer } from 'callconv';
import * as awkward from './awkward';
import * as reader from './reader';
import * as sqlite from './sqlite';
import * as zlib from './zlib';

const z = zlib.bind(load('libz.so.1', zlib.target));
const text = Buffer.from('bindings '.repeat(100));
const [packed, restored] = [Buffer.alloc(Number(z.compressBound(text.length))), Buffer.alloc(text.length)];
const size = [packed.length];
const status: number = z.compress2(packed, size, text, text.length, zlib.constants.Z_BEST_SPEED);
z.uncompress(restored, [restored.length], packed, size[0]);

const sql = sqlite.bind(load('libsqlite3.so.0', sqlite.target));
const db: (Pointer | null)[] = [null];
sql.sqlite3_open(':memory:', db);
const columns: number[] = [];
sql.sqlite3_exec(db[0], 'select 1, 2, 3', (_, count) => columns.push(count) * 0, null, null);
const version: string | null = sql.sqlite3_libversion();

const libc = load('libc.so.6');
const c = awkward.bind(libc);
const division: { quot: number; rem: number } = c.div(7, 2);
let refusal = '';
try {
  reader.bind(libc);
} catch (error) {
  refusal = String(error);
}

export function neverRun(device: reader.Functions): boolean {
  // @ts-expect-error a level is a number
  z.compress2(packed, size, text, text.length, 'fast');
  // @ts-expect-error there is no such field
  z.deflateEnd({ avail_inn: 0 });
  // @ts-expect-error it could not be declared
  c.left_out(1);
  const card = {} as reader.CARD_INFO;
  return device.ReaderPoll(device.ReaderOpen('COM3', 9600), card) !== 0 && card.kind === reader.constants.CARD_MIFARE;
}

console.log(JSON.stringify({
  zlib: [status, size[0] < 100, restored.equals(text)],
  sqlite: [columns, version === sqlite.constants.SQLITE_VERSION, sql.sqlite3_close(db[0])],
  awkward: [division, c.magnitude(-4), Object.entries(awkward.constants).map(String)],
  refusal,
}));
`;

describeWith(['multilib'], 'callconv bindings', () => {
  test('writes modules that compile under strict and call the libraries', () => {
    inFolder({ 'awkward.h': AWKWARD_HEADER, 'main.ts': PROGRAM }, (folder) => {
      for (const args of [
        ['/usr/include/zlib.h', '--library', '/usr/lib32/libz.so.1', '-o', 'zlib.ts'],
        ['/usr/include/sqlite3.h', '-o', 'sqlite.ts'],
        [path.join(root, 'test/declarations/reader.h'), '--arch', 'ia32', '--os', 'win32', '-o', 'reader.ts'],
      ]) {
        expect(bindings(folder, ...args)).toMatchObject({ status: 0, stderr: '' });
      }
      const { stdout, stderr } = bindings(folder, 'awkward.h');
      expect(stderr).toContain("Left out: Unknown type name 'mystery'");
      fs.writeFileSync(path.join(folder, 'awkward.ts'), stdout);

      expect(typeErrors([path.join(folder, 'main.ts')], { noEmit: false })).toEqual([]);
      fs.mkdirSync(path.join(folder, 'node_modules'));
      fs.symlinkSync(root, path.join(folder, 'node_modules/callconv'));
      const run = node(folder, 'main.js');
      expect(run.stderr).toBe('');
      expect(JSON.parse(run.stdout)).toEqual({
        zlib: [0, true, true],
        sqlite: [[3], true, 0],
        awkward: [
          { quot: 3, rem: 1 },
          4,
          ['__proto__,1', 'QUOTED,\'"\\ `${process.exit(9)}` */ \n\u2028', 'HUGE,18446744073709551615'],
        ],
        refusal: expect.stringContaining('are for ia32 win32, but the library is for x64 linux'),
      });
    });
  });
});

describeWith(['multilib'], 'bindings from other languages', () => {
  const files = {
    'p.pas':
      'unit P; interface const Top = $10; type TPair = record Quot, Rem: Integer end;\n{$I more.inc}\nimplementation end.',
    'more.inc': "function Divide(A, B: Integer): TPair; cdecl; external 'c' name 'div';",
    's.cs': `class S { const int Top = 0x10; struct Pair { public int Quot, Rem; }
      [DllImport("c", EntryPoint = "div")] static extern Pair Divide(int a, int b); }`,
    'v.bas': 'Const Top = &H10\nDeclare Function Size CDecl Lib "c" Alias "strlen" (ByVal s As String) As Long',
    't.h': 'typedef int (*pfn_abs)(int); class Twice { public: virtual int Of(int n) = 0; };',
    'main.ts': `import { load } from 'callconv';
      import * as p from './p'; import * as s from './s'; import * as t from './t'; import * as v from './v';
      const c = () => load('libc.so.6');
      const numbers: number[] = [p.bind(c()).Divide(7, 2).Quot, s.bind(c()).Divide(7, 2).Rem, v.bind(c()).Size('four'), t.bind(c()).abs(-5)];
      const library = c();
      t.bind(library);
      const twice = t.objectsOf(library).implement('Twice', { Of: (n) => 2 * n });
      // @ts-expect-error it takes a number
      void (() => twice.Of('x'));
      numbers.push(twice.Of(3));
      console.log(String([numbers, p.constants.Top, s.constants.Top, v.constants.Top]));`,
  };

  test('compile under strict, and need no other file', () => {
    inFolder(files, (folder) => {
      for (const file of ['p.pas', 's.cs', 'v.bas', 't.h'])
        expect(bindings(folder, file, '-o', `${file[0]}.ts`)).toMatchObject({ status: 0, stderr: '' });
      fs.rmSync(path.join(folder, 'more.inc'));
      expect(typeErrors([path.join(folder, 'main.ts')], { noEmit: false })).toEqual([]);
      fs.mkdirSync(path.join(folder, 'node_modules'));
      fs.symlinkSync(root, path.join(folder, 'node_modules/callconv'));
      expect(node(folder, 'main.js')).toMatchObject({ stderr: '', stdout: '3,1,4,5,6,16,16,16\n' });
    });
  });
});

describe('the command line of bindings', () => {
  const files = {
    'a.h': '#include <b.h>\n#if LEVEL == 2\nint f(word);\nint g(oops);\n#endif',
    'inc/b.h': 'typedef short word;',
  };

  test('takes folders and macros, and answers in JSON', () => {
    const run = inFolder(files, (folder) =>
      bindings(folder, 'a.h', '-I', 'inc', '-D', 'LEVEL=2', '--toolchain', 'msvc', '--json'),
    );
    expect(JSON.parse(run.stdout)).toMatchObject({
      os: 'win32',
      functions: ['f'],
      problems: [{ file: 'a.h', line: 4, column: 7 }],
      module: expect.stringContaining('ForeignFunction<[arg1: number], number>'),
    });
  });

  test.each([
    [['missing.h'], 1, 'There is no file missing.h'],
    [['a.h', '-I', 'inc'], 1, 'declares no function and no constant'],
    [['a.h', '--arch', 'arm'], 2, '--arch must be one of ia32, x64'],
    [['a.h', '-o', 'a.h'], 2, 'must end in .ts'],
  ])('%j exits with %i', (args, status, message) => {
    const run = inFolder(files, (folder) => bindings(folder, ...args));
    expect(run).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(message) });
  });
});

describeWith(['multilib'], 'bindings with annotations', () => {
  const ANNOTATIONS = {
    'Card.uid': { as: 'bytes' },
    'OnPacket.data': { as: 'bytes', length: 'size' },
    'Series.values': { length: 'count' },
    'describe.return': { as: 'string' },
  };
  const USER = `
    import { load } from 'callconv';
    import { bind, type Card, type Series } from './sdk';
    const sdk = bind(load(${JSON.stringify(path.join(built, 'linux-x64/sdk.so'))}));
    const card = {} as Card;
    sdk.read_card(card);
    const text: string | null = sdk.describe([0]);
    const values: Series['values'] = [1, 2];
    const lengths = [sdk.text_length('abc'), sdk.bytes_length('ab'), sdk.name_length({ name: 'a' })];
    console.log(card.uid.toString('hex'), sdk.send_packet((data) => data!.readUInt8(2)), text, sdk.sum_series({ values }));
    console.log(String(lengths), sdk.window_value(7), sdk.sum_bytes(Buffer.of(1, 2)));`;
  const header = fs
    .readFileSync(path.join(root, 'test/fixtures/sdk.h'), 'utf8')
    .replace('int size);\nLevel', 'int size = 2);\nLevel');

  test('the module has their types, and applies them', () => {
    const files = { 'sdk.h': header, 'notes.json': `\ufeff${JSON.stringify(ANNOTATIONS)}`, 'user.ts': USER };
    inFolder(files, (folder) => {
      expect(bindings(folder, 'sdk.h', '--annotations', 'notes.json', '-o', 'sdk.ts')).toMatchObject({ status: 0 });
      expect(typeErrors([path.join(folder, 'user.ts')], { noEmit: false })).toEqual([]);
      fs.mkdirSync(path.join(folder, 'node_modules'));
      fs.symlinkSync(root, path.join(folder, 'node_modules/callconv'));
      expect(node(folder, 'user.js').stdout).toBe('0400a200ff010080 255 LP-200 3\n3,2,1 7 3\n');
    });
  });

  test.each([
    ['[]', /notes\.json must hold JSON/],
    ['{ "Card.uid": "bytes" }', /notes\.json must hold JSON.*must be an object/],
    ['{ "Card.uuid": { "as": "bytes" } }', /Did you mean 'uid'/],
  ])('%s is refused', (json, complaint) => {
    inFolder({ 'sdk.h': header, 'notes.json': json }, (folder) => {
      const outcome = bindings(folder, 'sdk.h', '--annotations', 'notes.json');
      expect(outcome).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching(complaint) });
    });
  });
});
