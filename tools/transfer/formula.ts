/**
 * Where a spreadsheet could see a formula start (CWE-1236): at the start of a cell, or after what
 * another locale takes for a delimiter. An apostrophe there is doubled, so that escaping undoes.
 */
const FORMULA_START = /^(?=[\s"]|$)|(?<=^|[;\t\r\n])(?=[ "]*[=+\-@＝＋－＠'])/g
const ESCAPE = /(?<=^|[;\t\r\n])'/g

/** The empty string becomes a lone apostrophe, which tells it from an absent value. */
export function escapeFormula(text: string): string {
  return text.replace(FORMULA_START, "'")
}

export function unescapeFormula(cell: string): string {
  return cell.replace(ESCAPE, '')
}
