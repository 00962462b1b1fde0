/* Whether a step is due. After a stall the steps that were missed are dropped, and added to *missed. Run back to
 * back, they would show the monitor a plant that stands still, and trip it. */
static bool stepIsDue(uint32_t periodUs, uint32_t *missed)
{
    const uint32_t elapsedUs = (uint32_t)micros() - lastStepUs;
    if (elapsedUs < periodUs) {
        return false;
    }
    const uint32_t lateUs = elapsedUs - periodUs;
    if (lateUs <= periodUs / 2) {
        lastStepUs += periodUs;
    } else {
        lastStepUs += elapsedUs;
        *missed += (lateUs + periodUs / 2) / periodUs;
    }
    return true;
}
