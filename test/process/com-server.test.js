'use strict';
// The commands on a COM server, and callconv/com as a program imports it.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { root, wineEnvironment } = require('../../scripts/lib/tools');
const { officeFolder } = require('../automation/build');
const { inFolder } = require('../declarations/support');
const { built } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { typeErrors } = require('../typings/support');

const control = path.join(built, 'win32-x64/control.dll');
const office = path.join(officeFolder('win32-x64'), 'office.dll');
const node = (cwd, ...args) =>
  spawnSync(process.execPath, args, { cwd, encoding: 'utf8', env: { ...process.env, ...wineEnvironment() } });
const callconv = (cwd, ...args) => node(cwd, path.join(root, 'dist/cli/main.js'), ...args);

const PROGRAM = `
import { HResultError } from 'callconv';
import { on, ref, release } from 'callconv/com';
import { constants, create, type Events } from './cards';

const reader = create('Reader', { file: process.argv[2] });
const listener: Events['Reader']['OnCard'] = (id, count) => console.log(id.toUpperCase(), count + constants.Mifare);
on(reader, 'OnCard', listener);
const id = ref('');
reader.ReadCard(id, ref(0));
reader.Swipe('a' + id.value.length);
// @ts-expect-error it is read-only
void (() => (reader.Live = 1));
try { reader.Jam(); } catch (error) { console.log(error instanceof HResultError); }
release(reader);`;

/** What the office's types allow. Each mistake is one that they must refuse. */
const OFFICE_PROGRAM = `
import { named, ref, release } from 'callconv/com';
import { create, on } from './office';

const app = create('Application', { file: process.argv[3] });
const book = app.Book!;
const cell = book.Row!(2)!;
cell.Value = cell.Value('text');
book.set(3, book(4)!.Value);
app.SaveAs('a', named({ Password: 'b' }));
app.AddItems(['a'], { value: [1], lowerBounds: [1] });
app.Handler = (text: string) => text;
app.Aged!.Twice(ref(1));
on(app, 'BeforeClose', (name, cancel) => { cancel.value = name.endsWith('.xlsx'); }, { refs: true });
on(app, 'Moved', (row) => row.toFixed());
app.Fire('BeforeClose');
console.log(app.TakeLog());
release(app);

export function mistakes(): void {
  // @ts-expect-error it has no default member
  app(1);
  // @ts-expect-error the index is a number
  book('a');
  // @ts-expect-error there is no such parameter
  app.SaveAs(named({ Filename: 'a', Pasword: 'b' }));
  // @ts-expect-error the name is a string
  app.SaveAs(named({ Filename: 1 }));
  // @ts-expect-error the names are strings
  app.AddItems([true], [1]);
  // @ts-expect-error without refs it is a plain value
  on(app, 'BeforeClose', (_name, cancel) => cancel.value);
  // @ts-expect-error there is no such event
  on(app, 'Close', () => {});
}`;

const OFFICE_LOG = `cell 2 = 8:formatted
cell 3 = 3:40
SaveAs a Missing 8:b
names array of 8(0 to 0)[8:a]
handles array of 3(1 to 1)[3:1]
cancel 11:-1
reason 8:none
`;

describeWith(['mingw', 'wine', 'launchers', 'winePrefix'], 'a COM server', () => {
  test('inspect lists its classes, and says how', () => {
    const { stdout } = callconv(root, 'inspect', control);
    for (const part of [
      'oleaut32.dll, which runs none',
      'Class Reader {5CA11C00-',
      'readonly Live: number',
      'event OnCard(id: string, count: number)',
    ])
      expect(stdout).toContain(part);
  });

  test('inspect lists a member whose type is in a library that is missing', () => {
    expect(callconv(root, 'inspect', office).stdout).toMatch(/Class Aged .*\n +readonly Lost: unknown\n +Twice\(/);
  });

  test('asking it for a function says what it is', () => {
    expect(callconv(root, 'call', control, 'int ReadCard(void)').stderr).toContain('It is a COM server');
  });

  test('bindings writes types that compile under strict, and run', () => {
    inFolder({ 'main.ts': `${PROGRAM}\nimport './second';`, 'second.ts': OFFICE_PROGRAM }, (folder) => {
      expect(callconv(folder, 'bindings', control, '-o', 'cards.ts').status).toBe(0);
      expect(callconv(folder, 'bindings', office, '-o', 'office.ts').status).toBe(0);
      fs.mkdirSync(path.join(folder, 'node_modules'));
      fs.symlinkSync(root, path.join(folder, 'node_modules/callconv'));
      expect(typeErrors([path.join(folder, 'main.ts')], { noEmit: false })).toEqual([]);
      expect(node(folder, 'main.js', control, office)).toMatchObject({
        status: 0,
        stdout: `A5 6\ntrue\n${OFFICE_LOG}\n`,
      });
    });
  });
});
