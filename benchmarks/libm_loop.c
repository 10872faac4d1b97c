/* The peer in C: the textbook ZOH in float32, with libm's sine and cosine at each step. */
#include <math.h>
#include <stddef.h>

void run(const float *i_alpha, const float *i_beta, const float *omega_m, size_t rows, float alpha, float b,
         float pole_pairs, float period, float *restrict psi_alpha, float *restrict psi_beta)
{
    const float decay = expf(-alpha * period);
    float re = 0, im = 0;
    for (size_t k = 0; k < rows; k++) {
        psi_alpha[k] = re;
        psi_beta[k] = im;
        float omega = pole_pairs * omega_m[k];
        float pole_re = decay * cosf(omega * period), pole_im = decay * sinf(omega * period);
        float scale = b / (alpha * alpha + omega * omega);
        float gain_re = scale * (omega * pole_im - alpha * (pole_re - 1));
        float gain_im = -scale * (alpha * pole_im + omega * (pole_re - 1));
        float next_re = pole_re * re - pole_im * im + (gain_re * i_alpha[k] - gain_im * i_beta[k]);
        im = pole_re * im + pole_im * re + (gain_re * i_beta[k] + gain_im * i_alpha[k]);
        re = next_re;
    }
}
