// Finding names as people type them: in any case, without accents, and two ends with a dash between.

const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i" };
const SPELT_OUT = { ä: "ae", ö: "oe", ü: "ue", å: "aa", ø: "oe" };
const knownSpellings = new Map();

// München is also Munchen and Muenchen.
function spellings(text) {
  if (!knownSpellings.has(text)) {
    const swapped = (some, letters) => some.replace(/[^\0-\x7f]/g, (letter) => letters[letter] ?? letter);
    const plain = (some) =>
      swapped(some.normalize("NFKD").replace(/[\u0300-\u036f]/g, ""), PLAIN_LETTERS)
        .replace(/[\s\p{Pd}\u2212]+/gu, " ")
        .trim();
    const lower = text.normalize("NFC").toLowerCase();
    knownSpellings.set(text, [...new Set([plain(lower), plain(swapped(lower, SPELT_OUT))])]);
  }
  return knownSpellings.get(text);
}

const [NO_MATCH, EVERY_WORD, PART, WHOLE] = [0, 1, 2, 3];

class Search {
  constructor(text) {
    this.phrases = spellings(text).filter(Boolean);
    this.isEmpty = !this.phrases.length;
    this.words = this.phrases.map((phrase) => phrase.split(" "));
  }

  // How well something with these names matches.
  score(names) {
    const texts = names.flatMap(spellings);
    const has = (part) => texts.some((text) => text.includes(part));
    if (this.phrases.some((phrase) => texts.includes(phrase))) return WHOLE;
    if (this.phrases.some(has)) return PART;
    return this.words.some((words) => words.length > 1 && words.every(has)) ? EVERY_WORD : NO_MATCH;
  }

  // The best first. Scattered words count only where nothing has the phrase.
  among(items, namesOf) {
    const scores = new Map(items.map((item) => [item, this.score(namesOf(item))]));
    const least = items.some((item) => scores.get(item) >= PART) ? PART : EVERY_WORD;
    return items.filter((item) => scores.get(item) >= least).sort((a, b) => scores.get(b) - scores.get(a));
  }

  // The sites that it names, or else the two that it names in a row.
  sites(scene, count) {
    const [all, namesOf] = [[...Array(count).keys()], (node) => siteNames(scene, node)];
    const found = this.among(all, namesOf);
    const exact = found.filter((node) => this.score(namesOf(node)) === WHOLE);
    if (found.length) return exact.length ? exact : found;
    const isAnEnd = (name) =>
      this.phrases.some((phrase) => phrase.startsWith(`${name} `) || phrase.endsWith(` ${name}`));
    const ends = all.filter((node) => namesOf(node).flatMap(spellings).some(isAnEnd));
    return ends.length > 1 ? ends : [];
  }
}

const siteNames = (scene, node) => [scene.nodes.id[node], nodeName(scene, node)];

// Beside their own names, two sites go by the text that the page shows for them, either way round.
function pairNames(scene, u, v) {
  const [first, second] = [nodeName(scene, u), nodeName(scene, v)];
  return [...siteNames(scene, u), ...siteNames(scene, v), `${first} ${second}`, `${second} ${first}`];
}

const noMatch = (text) => ["No match for “", isolated(text.trim()), "”."];
