'use strict';
// The commands on a COM server, and callconv/com as a program imports it.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { root, wineEnvironment } = require('../../scripts/lib/tools');
const { inFolder } = require('../declarations/support');
const { built } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { typeErrors } = require('../typings/support');

const control = path.join(built, 'win32-x64/control.dll');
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

  test('asking it for a function says what it is', () => {
    expect(callconv(root, 'call', control, 'int ReadCard(void)').stderr).toContain('It is a COM server');
  });

  test('bindings writes types that compile under strict, and run', () => {
    inFolder({ 'main.ts': PROGRAM }, (folder) => {
      expect(callconv(folder, 'bindings', control, '-o', 'cards.ts').status).toBe(0);
      fs.mkdirSync(path.join(folder, 'node_modules'));
      fs.symlinkSync(root, path.join(folder, 'node_modules/callconv'));
      expect(typeErrors([path.join(folder, 'main.ts')], { noEmit: false })).toEqual([]);
      expect(node(folder, 'main.js', control)).toMatchObject({ status: 0, stdout: 'A5 6\ntrue\n' });
    });
  });
});
