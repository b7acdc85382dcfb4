import type { Context } from '../context.ts'
import type { Verdict } from '../limits/lockout-rules.ts'
import type { Enrolment } from './enrolment.ts'

/** What a person presents for one factor. */
export interface Proof {
  kind: string
  password?: string
  code?: string
  response?: unknown
}

/** Checks one kind of proof. It knows nothing of logins, sessions or lockout. */
export interface Factor {
  kind: string
  /**
   * `enrolments` are the user's own of this kind. For an unknown user there are none, and the
   * verifier must do the same work all the same.
   */
  verify(ctx: Context, proof: Proof, enrolments: Enrolment[]): Promise<Verdict>
}
