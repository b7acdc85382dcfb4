export interface LogLine {
  level: 'warn' | 'error'
  message: string
  requestId?: string
  cause?: string
}

export type Log = (line: LogLine) => void

export const consoleLog: Log = (line) => console[line.level](JSON.stringify(line))
