/* Balances the example pendulum from an Arduino Uno. First generate the library into your sketchbook:
 *
 *   luregen build examples/pendulum/pendulum.toml --format q15 --target avr --arduino \
 *       -o ~/Arduino/libraries/pendulum
 *
 * The pins and calibrations are an illustration, and the example's log is simulated. For a real
 * pendulum, log it through these same sensors, and build from that log.
 */
#include <pendulum.h>

const uint8_t ANGLE_PIN = A0;    /* a potentiometer on the axle: mid-scale is upright */
const uint8_t RATE_PIN = A1;     /* an analog gyro: mid-scale is at rest */
const uint8_t DIRECTION_PIN = 8; /* a motor driver in current mode */
const uint8_t EFFORT_PIN = 9;

const int MID_SCALE = 512;
const float RAD_PER_COUNT = 2.4F / 1024;
const float RAD_S_PER_COUNT = 14.0F / 1024;
const float COUNTS_PER_NM = 255 / 0.8F;

static pendulum_t controller;
static uint32_t lastStepUs;

static void drive(float torque)
{
    digitalWrite(DIRECTION_PIN, torque < 0 ? HIGH : LOW);
    analogWrite(EFFORT_PIN, (int)(fabs(torque) * COUNTS_PER_NM + 0.5F));
}

void setup()
{
    Serial.begin(115200);
    pinMode(DIRECTION_PIN, OUTPUT);
    pinMode(EFFORT_PIN, OUTPUT);
    pinMode(LED_BUILTIN, OUTPUT);
    pendulum_init(&controller);
    lastStepUs = micros();
}

void loop()
{
    const uint32_t elapsedUs = (uint32_t)micros() - lastStepUs;
    if (elapsedUs < PENDULUM_PERIOD_US) {
        return;
    }
    /* After a stall the schedule starts afresh. Missed steps, run back to back, would trip the monitor. */
    const bool stalled = elapsedUs > PENDULUM_PERIOD_US + PENDULUM_PERIOD_US / 2;
    lastStepUs += stalled ? elapsedUs : PENDULUM_PERIOD_US;

    /* Into variables first, because a conversion macro may read its argument more than once. */
    const float angle = PI + (analogRead(ANGLE_PIN) - MID_SCALE) * RAD_PER_COUNT;
    const float rate = (analogRead(RATE_PIN) - MID_SCALE) * RAD_S_PER_COUNT;

    pendulum_value_t in[PENDULUM_IN_COUNT];
    pendulum_value_t out[PENDULUM_OUT_COUNT];
    in[PENDULUM_IN_ANGLE] = PENDULUM_IN_ANGLE_FROM_REAL(angle);
    in[PENDULUM_IN_RATE] = PENDULUM_IN_RATE_FROM_REAL(rate);
    const bool tripped = (pendulum_step(&controller, in, out) & PENDULUM_TRIPPED) != 0;

    /* A trip lets go of the motor and lights the LED. Hold the pendulum upright, and press reset. */
    drive(tripped ? 0.0F : PENDULUM_OUT_TORQUE_TO_REAL(out[PENDULUM_OUT_TORQUE]));
    digitalWrite(LED_BUILTIN, tripped ? HIGH : LOW);
    if (stalled) {
        Serial.print(F("late/us "));
        Serial.println(elapsedUs - PENDULUM_PERIOD_US);
    }
}
