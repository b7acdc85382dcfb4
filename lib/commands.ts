import { applyAccount } from './account/rules.ts'
import { keepEvents } from './audit/rules.ts'
import type { AnyCommand } from './cells/command.ts'
import { readFlow, stepFlow } from './flow/rules.ts'
import { adjust, admit } from './limits/bucket-rules.ts'
import { reserve, settle, unlock } from './limits/lockout-rules.ts'
import { rotateFamily } from './refresh/rules.ts'
import { checkSession } from './session/check-rules.ts'
import { closeSession } from './session/logout-rules.ts'
import { openSession } from './session/open-rules.ts'
import { applyTenant, readTenant } from './tenant/rules.ts'

/** Every rule that a cell can be asked to run. */
export const COMMANDS: readonly AnyCommand[] = [
  checkSession,
  openSession,
  closeSession,
  rotateFamily,
  applyAccount,
  keepEvents,
  readTenant,
  applyTenant,
  readFlow,
  stepFlow,
  admit,
  adjust,
  reserve,
  settle,
  unlock,
]
