'use strict';
// Whole jobs on libraries that others built, beside koffi.
const assert = require('node:assert/strict');
const { load } = require('..');
const { loop } = require('./contestants');
const { compare, report } = require('./measure');

async function raceQsort(koffi) {
  const [libc, theirLibc] = [load('libc.so.6'), koffi.load('libc.so.6')];
  koffi.proto('int Comparison(const void *, const void *)');
  libc.declare('typedef int Comparison(const void *, const void *);');
  const shuffled = Int32Array.from({ length: 1000 }, (_, index) => (index * 7919) % 1009);
  const sorter = (library, comparison) => {
    const qsort = library.func('void qsort(void *base, size_t count, size_t size, Comparison *comparison)');
    return (count) => {
      const values = shuffled.slice();
      for (let i = 0; i < count; i++) {
        values.set(shuffled);
        qsort(values, values.length, 4, comparison);
      }
      assert.deepEqual(values, shuffled.slice().sort());
    };
  };
  const { decode } = koffi;
  const { ours, theirs } = await compare({
    ours: sorter(libc, (a, b) => libc.read(a, 'int') - libc.read(b, 'int')),
    theirs: sorter(theirLibc, (a, b) => decode.int(a) - decode.int(b)),
  });
  report('Jobs: qsort of 1,000 ints', ours, 'koffi', theirs);
}

const ROWS = 100_000;
const [ROW_READY, TRANSIENT] = [100, -1];

/** `out` is what koffi needs before a parameter that receives a value. */
function sqliteJob(lib, out) {
  const [open, exec, prepare, bindInt, bindReal, bindText, step, reset, int, real, text, finalize, close] = [
    `int sqlite3_open(const char *, ${out} void **)`,
    'int sqlite3_exec(void *, const char *, void *, void *, void *)',
    `int sqlite3_prepare_v2(void *, const char *, int, ${out} void **, void *)`,
    'int sqlite3_bind_int(void *, int, int)',
    'int sqlite3_bind_double(void *, int, double)',
    'int sqlite3_bind_text(void *, int, const char *, int, intptr_t)',
    'int sqlite3_step(void *)',
    'int sqlite3_reset(void *)',
    'int sqlite3_column_int(void *, int)',
    'double sqlite3_column_double(void *, int)',
    'const char *sqlite3_column_text(void *, int)',
    'int sqlite3_finalize(void *)',
    'int sqlite3_close(void *)',
  ].map((prototype) => lib.func(prototype));
  const received = (call) => {
    const holder = [null];
    assert.equal(call(holder), 0);
    return holder[0];
  };
  return (count) => {
    while (count-- > 0) {
      const database = received((holder) => open(':memory:', holder));
      exec(database, 'create table labels (id, weight, name); begin', null, null, null);
      const statement = (sql) => received((holder) => prepare(database, sql, -1, holder, null));
      const insert = statement('insert into labels values (?, ?, ?)');
      for (let id = 0; id < ROWS; id++) {
        bindInt(insert, 1, id);
        bindReal(insert, 2, id / 2);
        bindText(insert, 3, `Label number ${id}`, -1, TRANSIENT);
        step(insert);
        reset(insert);
      }
      const select = statement('select * from labels');
      let matching = 0;
      while (step(select) === ROW_READY)
        matching += int(select, 0) === 2 * real(select, 1) && text(select, 2).length > 13;
      assert.equal(matching, ROWS);
      [insert, select].forEach((each) => finalize(each));
      close(database);
    }
  };
}

async function raceSqlite(koffi) {
  // A copy of the function for each, so that neither's calls are tuned for the other's.
  const job = () =>
    new Function('assert', 'ROWS', 'ROW_READY', 'TRANSIENT', `return ${sqliteJob} // ${Math.random()}`)(
      assert,
      ROWS,
      ROW_READY,
      TRANSIENT,
    );
  const { ours, theirs } = await compare(
    { ours: job()(load('libsqlite3.so.0'), ''), theirs: job()(koffi.load('libsqlite3.so.0'), '_Out_') },
    15,
  );
  report('Jobs: 100,000 SQLite rows in and out', ours, 'koffi', theirs);
}

/** While a callback exists, a call into a library with threads leaves the JS thread. koffi's would risk a deadlock. */
async function raceAwayFromJs(koffi) {
  const lib = load('libsqlite3.so.0');
  const callback = lib.callback('void (void)', () => {});
  const [ours, theirs] = [lib, koffi.load('libsqlite3.so.0')].map((each) => each.func('int sqlite3_threadsafe(void)'));
  const medians = await compare({
    ours(count) {
      while (count-- > 0) ours();
    },
    theirs(count) {
      while (count-- > 0) theirs();
    },
  });
  callback.free();
  report('native: a library with threads, while a callback exists', medians.ours, 'koffi', medians.theirs);
}

/** What a program does around its calls. koffi keeps no account of its memory, and so cannot refuse a wrong use. */
async function raceUpkeep(koffi) {
  const lib = load('libc.so.6');
  const names = {
    lib,
    koffi,
    ours: lib.machine.alloc(4),
    theirs: koffi.alloc('int', 1),
    type: koffi.pointer(koffi.proto('int Handler(int)')),
  };
  for (const [title, ...expressions] of [
    ['writing an int to memory', "lib.write(ours, 'int', i)", "koffi.encode(theirs, 'int', i)"],
    ['alloc and free', 'lib.machine.alloc(64).free()', "koffi.free(koffi.alloc('char', 64))"],
    [
      'making and freeing a callback',
      "lib.callback('int (int)', Number).free()",
      'koffi.unregister(koffi.register(Number, type))',
    ],
  ]) {
    const [ours, theirs] = expressions.map((expression) => loop(names, `(${expression}, 1)`));
    const medians = await compare({ ours, theirs });
    report(`native: ${title}`, medians.ours, 'koffi', medians.theirs);
  }
}

module.exports = { raceQsort, raceSqlite, raceAwayFromJs, raceUpkeep };
