// Keeps an antenna pointed at a transmitter that moves without warning.
//
//     antenna [ADDRESS [OPTIMIZER]]

#include <dynopt/client.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>

namespace v1 = dynopt::v1;

struct Place {
  double azimuth;
  double elevation;
};

constexpr Place kTransmitter[] = {{120, 30}, {135, 36}, {160, 28}};
constexpr int kReadingsAtEachPlace = 200;

// The plant: the signal's strength, in percent.
double Strength(const v1::Candidate& aim, Place place) {
  const double off = std::hypot(aim.params().at("azimuth") - place.azimuth,
                                aim.params().at("elevation") - place.elevation);
  return 100 / (1 + std::pow(off / 20, 2));
}

int main(int argc, char** argv) try {
  dynopt::ConnectOptions options;
  if (const char* token = std::getenv("DYNOPT_TOKEN")) options.token = token;
  dynopt::Client client(argc > 1 ? argv[1] : "127.0.0.1:50051", options);

  auto definition =
      dynopt::MakeDefinition({{"azimuth", 0, 360}, {"elevation", 0, 90}}, v1::GOAL_MAXIMIZE);
  if (argc > 2) definition.set_optimizer(argv[2]);
  definition.set_seed(1);
  auto session = client.Open("antenna-cpp", definition);

  for (const Place place : kTransmitter) {
    for (int reading = 0; reading < kReadingsAtEachPlace; ++reading) {
      const auto candidate = session.Ask();
      for (const auto& event : session.Tell(candidate.id(), Strength(candidate, place))) {
        if (event.kind() == v1::EVENT_KIND_CHANGE_DETECTED) {
          std::printf("The transmitter moved (epoch %d).\n", static_cast<int>(event.epoch()));
        }
      }
    }
    const auto best = session.Best().value();
    std::printf("Signal %.1f%% at azimuth %.1f, elevation %.1f\n", best.value(),
                best.params().at("azimuth"), best.params().at("elevation"));
  }
} catch (const dynopt::DynoptError& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
