/* Calls what a row of a test sequence asks for before its step. A row is [in, reference, applied, command].
 * The including file names the controller's types and functions, and the counts. */
static void luregen_obey(LUREGEN_T *c, const LUREGEN_VALUE_T *row)
{
#if LUREGEN_REFERENCES
    const LUREGEN_VALUE_T *reference = &row[LUREGEN_INPUTS], *applied = &reference[LUREGEN_REFERENCES];
    const unsigned command = (unsigned)applied[LUREGEN_OUTPUTS];
#ifdef LUREGEN_SET_APPLIED
    if (command & 4U) {
        LUREGEN_SET_APPLIED(c, applied);
    }
#endif
    if (command & 1U) {
        LUREGEN_SET_REFERENCE(c, reference);
    }
    if (command & 2U) {
        LUREGEN_TAKE_OVER(c, row, applied);
    }
#else
    (void)c;
    (void)row;
#endif
}
