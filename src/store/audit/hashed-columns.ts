import type { ColumnName } from './columns.js';

/**
 * The input of a row's hash, in order. It is written out, so that adding or moving a column in COLUMNS changes no hash.
 * Never remove, rename or reorder these. To have the chain cover a new column, put it last, in the release that adds
 * it: older rows have null there, and nulls are not hashed.
 */
export const HASHED_COLUMNS = `
  id db2_subsystem uniqueness_value thread_token ace_address action_taken action_status policy_id policy_reason
  action_method action_date action_timestamp action_acee_id action_db2auth_id action_group_name action_term_id
  action_appl_id action_surr_id action_cpu_id creation_date creation_time creation_microsecs correlation_name
  plan_name program_name authorization_id connection_name original_operator mvs_system address_space_id
  thread_jobname where_executing accounting_token display_sql_count status_code network_id lu_name commit_count
  sql_dml_count getpages_issued status_literal connection_code connecting_system tcb_address total_elapsed_time
  db2_elapsed_time class1_tcb_time class2_tcb_time home_srb_time io_wait_time lock_wait_time dist_location
  dist_appc_id dist_session_id thread_flag1 thread_flag2 thread_flag3 thread_flag4 thread_flag5 thread_flag6
  thread_flag7 thread_flag8 thread_flag9 thread_flaga thread_flagb qmda_product qmda_version qmda_release qmda_mod
  qmda_location qmda_netid qmda_luname qmda_connect_name qmda_connect_type qmda_correlation qmda_authid qmda_plan
  client_platform client_application client_authid account_string_length account_string observed_value limit_value
  ruleset_hash`
  .trim()
  .split(/\s+/) as readonly ColumnName[];
