// What is known of Postgres's own functions, operators, types and settings. Volatility cannot tell what is pure, as
// `json_agg` and `now` are both STABLE. Some of these follow the session's time zone or formats, as any output does.
import { words } from './syntax.js'

export const AGGREGATES =
  words(`any_value array_agg avg bit_and bit_or bit_xor bool_and bool_or corr count covar_pop
  covar_samp cume_dist dense_rank every json_agg json_agg_strict json_object_agg jsonb_agg jsonb_agg_strict
  jsonb_object_agg max min mode percent_rank percentile_cont percentile_disc range_agg rank stddev stddev_pop
  stddev_samp string_agg sum var_pop var_samp variance`)

export const SET_RETURNING =
  words(`generate_series generate_subscripts json_array_elements json_array_elements_text
  json_each json_each_text json_object_keys jsonb_array_elements jsonb_array_elements_text jsonb_each jsonb_each_text
  jsonb_object_keys jsonb_path_query regexp_matches regexp_split_to_table string_to_table unnest`)

/** Their results are dates or times, and never text. */
export const MAKE_TIMES =
  words(`date date_bin date_trunc make_date make_time make_timestamp make_timestamptz timezone
  to_date to_timestamp`)

const SCALARS = words(`first_value lag last_value lead nth_value ntile row_number
  abs acos asin atan atan2 cbrt ceil ceiling cos cot degrees div exp floor gcd lcm ln log log10 mod pi pow power radians
  round sign sin sqrt tan trunc width_bucket num_nonnulls num_nulls
  ascii bit_length btrim casefold char_length character_length chr concat concat_ws decode encode format initcap left
  length like_escape lower lpad ltrim md5 normalize octet_length overlay position quote_literal regexp_count
  regexp_instr regexp_like regexp_match regexp_replace regexp_split_to_array regexp_substr repeat replace reverse right
  rpad rtrim sha224 sha256 sha384 sha512 similar_to_escape split_part starts_with string_to_array strpos substr
  substring to_char to_hex to_number translate upper
  date_part extract isfinite justify_days justify_hours justify_interval make_interval overlaps
  array_append array_cat array_dims array_length array_lower array_ndims array_position array_positions array_prepend
  array_remove array_replace array_to_json array_to_string array_upper cardinality trim_array
  json_array_length json_build_array json_build_object json_extract_path json_extract_path_text json_object
  json_strip_nulls json_typeof jsonb_array_length jsonb_build_array jsonb_build_object jsonb_exists jsonb_exists_all
  jsonb_exists_any jsonb_extract_path jsonb_extract_path_text jsonb_insert jsonb_object jsonb_path_exists
  jsonb_path_match jsonb_path_query_array jsonb_path_query_first jsonb_pretty jsonb_set jsonb_strip_nulls jsonb_typeof
  row_to_json to_json to_jsonb
  daterange int4range int8range isempty lower_inc lower_inf numrange tsrange tstzrange upper_inc upper_inf
  setweight ts_rank ts_rank_cd`)

/** They read the default configuration, unless they are given one. */
export const MAKE_SEARCHES = words(
  'phraseto_tsquery plainto_tsquery to_tsquery to_tsvector websearch_to_tsquery',
)

export function isPureFunction(name: string, argumentCount: number): boolean {
  // With one argument, `age` reads the clock.
  if (name === 'age' || MAKE_SEARCHES.has(name)) return argumentCount === 2
  // With one, these are casts.
  if (TIME_TYPES.has(name) && name !== 'date') return SCALARS.has(name) && argumentCount > 1
  return SCALARS.has(name) || AGGREGATES.has(name) || SET_RETURNING.has(name) || MAKE_TIMES.has(name)
}

/** They are volatile, but change no data. */
export const HARMLESS =
  words(`clock_timestamp gen_random_uuid pg_sleep random random_normal set_config timeofday
  uuidv4 uuidv7`)

export const WRITING =
  words(`nextval setval pg_notify pg_advisory_lock pg_advisory_lock_shared pg_advisory_xact_lock
  pg_advisory_xact_lock_shared`)

export const COMPARISONS = words('= <> < <= > >=')
export const PATTERNS = words('~~ ~~* !~~ !~~* ~ ~* !~ !~* ^@')
export const JSON_KEYS = words('-> ->> #> #>> ? ?| ?&')
export const OPERATORS = new Set([
  ...COMPARISONS,
  ...PATTERNS,
  ...JSON_KEYS,
  ...words('+ - * / % ^ |/ ||/ @ & | # << >> <<= >>= || @> <@ && &< &> -|- #- @? <->'),
])

/** Text that is cast to one of them may read the clock. `timetz` always does, for the offset of today. */
export const TIME_TYPES = words('date time timestamp timestamptz daterange tsrange tstzrange')
export const TIME_TYPE_OIDS = new Set([1082, 1083, 1114, 1184])
export const TSVECTOR_OID = 3614
export const OTHER_TYPES =
  words(`bit bool bpchar bytea cidr float4 float8 inet int2 int4 int4range int8 int8range
  interval json jsonb jsonpath numeric numrange point text tsquery tsvector uuid varbit varchar`)

export const SYSTEM_COLUMNS = words('cmax cmin ctid tableoid xmax xmin')

const SETTINGS = words(`application_name client_min_messages datestyle idle_in_transaction_session_timeout
  intervalstyle jit lock_timeout random_page_cost role row_security search_path session_authorization statement_timeout
  timezone transaction transaction_isolation transaction_read_only transaction_timeout work_mem`)

/** Whether it changes neither how SQL is parsed nor which snapshot is read. One with a dot is the user's own. */
export function isPlainSetting(name: string): boolean {
  return SETTINGS.has(name.toLowerCase()) || /^enable_|\./.test(name)
}
