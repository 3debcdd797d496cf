'use strict';
const fs = require('node:fs');
const { writeTinyElf } = require('../../lib/binary/write-elf');
const { run } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { workshop } = require('./workshop');

const { at } = workshop();

describeWith(['gcc'], 'a stub library', () => {
  test("has the two segments that NetBSD's loader wants, in pages of their own, and no code", () => {
    const needs = Array.from({ length: 400 }, (_, index) => `libneighbour${index}.so`);
    fs.writeFileSync(at('stub.so'), writeTinyElf({ needs }));
    const listing = run('.', ['readelf', '--wide', '--segments', '--dynamic', at('stub.so')]);

    const segments = [...listing.matchAll(/^ *LOAD +(\w+) (\w+) \w+ \w+ (\w+) ([RWE ]{3})/gm)];
    const [text, data] = segments.map(([, ...numbers]) => numbers.map(Number));
    expect(segments.map((segment) => segment[4].trim())).toEqual(['R', 'RW']);
    expect(data[1] % 4096).toBe(data[0] % 4096);
    expect(Math.floor(data[1] / 4096)).toBeGreaterThanOrEqual(Math.ceil(text[2] / 4096));
    expect(listing.match(/libneighbour\d+\.so/g)).toEqual(needs);
  });
});
